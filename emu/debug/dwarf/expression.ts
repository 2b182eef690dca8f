// DWARF's stack machine (version 5, sections 2.5 and 2.6), on 32-bit words.

import { damaged, Reader } from "../../elf/reader.ts";
import type { Address } from "../../memory/pages.ts";

/** An expression may loop; those of compilers run a few dozen operations. */
const MAX_OPERATIONS = 1000;

enum Op {
  Address = 0x03,
  Deref = 0x06,
  Dup = 0x12,
  Drop,
  Over,
  Pick,
  Swap,
  Rot,
  PlusConstant = 0x23,
  Branch = 0x28,
  Skip = 0x2f,
  Literal0,
  Register0 = 0x50,
  BaseRegister0 = 0x70,
  RegisterX = 0x90,
  FrameBase,
  BaseRegisterX,
  Piece,
  Nop = 0x96,
  TlsAddress = 0x9b,
  CallFrameCfa,
  StackValue = 0x9f,
  AddressIndex = 0xa1,
  ConstantIndex,
  GnuTlsAddress = 0xe0,
  GnuAddressIndex = 0xfb,
  GnuConstantIndex,
  GnuUninitialized = 0xf0,
}

const CONSTANTS: Record<number, "u8" | "s8" | "u16" | "s16" | "s32" | "uleb" | "sleb" | undefined> = {
  8: "u8",
  9: "s8",
  10: "u16",
  11: "s16",
  12: "s32",
  13: "s32",
  16: "uleb",
  17: "sleb",
};

const UNARY: Record<number, ((a: number) => number) | undefined> = {
  25: Math.abs,
  31: (a) => -a,
  32: (a) => ~a,
};

const BINARY: Record<number, ((a: number, b: number) => number | boolean) | undefined> = {
  26: (a, b) => a & b,
  27: (a, b) => a / b,
  28: (a, b) => a - b,
  29: (a, b) => (a >>> 0) % (b >>> 0),
  30: Math.imul,
  33: (a, b) => a | b,
  34: (a, b) => a + b,
  36: (a, b) => a << b,
  37: (a, b) => a >>> b,
  38: (a, b) => a >> b,
  39: (a, b) => a ^ b,
  41: (a, b) => a === b,
  42: (a, b) => a >= b,
  43: (a, b) => a > b,
  44: (a, b) => a <= b,
  45: (a, b) => a < b,
  46: (a, b) => a !== b,
};

/** Reads a word of the guest's memory, unsigned. Undefined where there is none. */
export type ReadWord = (address: Address) => number | undefined;

/** What an expression may refer to. One that needs what is missing here has no result. */
export interface Context {
  /** By DWARF's numbers, which are those of `Reg`, and 8 for eip. */
  registers?: readonly (number | undefined)[];
  readWord?: ReadWord;
  frameBase?: Address;
  cfa?: Address;
  bias?: number;
  addressAt?(index: number): Address;
}

/** A part of an object, and where it is. A "value" is computed, and is stored nowhere. */
export interface Piece {
  space: "memory" | "register" | "thread-local" | "value";
  /** An address, a register's number or an offset into the module's TLS block. */
  at: number;
  /** Where the part starts in the object. */
  offset: number;
  /** Undefined for the whole object. */
  size?: number;
}

/** Where an object is, as far as that can be told. */
export function locate(expression: Uint8Array, context: Context, stack: number[] = []): Piece[] {
  const reader = new Reader(expression);
  const pieces: Piece[] = [];
  let space: Piece["space"] = "memory";
  let offset = 0;
  const endPiece = (size?: number): void => {
    const at = stack.pop();
    if (at !== undefined) pieces.push({ space, at: at >>> 0, offset, size });
    offset += size ?? 0;
    space = "memory";
  };
  for (let left = MAX_OPERATIONS; !reader.done; left--) {
    if (left === 0) damaged("an expression loops");
    const op = reader.u8();
    if (op === Op.Piece) endPiece(reader.uleb());
    else if (op === Op.StackValue) space = "value";
    else if (op === Op.TlsAddress || op === Op.GnuTlsAddress) space = "thread-local";
    else if (op === Op.RegisterX || (op >= Op.Register0 && op < Op.BaseRegister0)) {
      space = "register";
      stack.push(op === Op.RegisterX ? reader.uleb() : op - Op.Register0);
    } else if (!control(op, reader, stack)) {
      const result = compute(op, reader, stack, context);
      if (result === undefined) return pieces;
      stack.push(result | 0);
    }
  }
  if (offset === 0) endPiece();
  return pieces;
}

/** The number that an expression computes. */
export function evaluate(expression: Uint8Array, context: Context, stack?: number[]): number | undefined {
  const [piece] = locate(expression, context, stack);
  return piece?.space === "register" ? context.registers?.[piece.at] : piece?.at;
}

function pop(stack: number[]): number {
  return stack.pop() ?? damaged("an expression's stack is empty");
}

/** Runs an operation that pushes no new value. Returns false for any other. */
function control(op: Op, reader: Reader, stack: number[]): boolean {
  if (op === Op.Skip || op === Op.Branch) {
    const distance = reader.s16();
    if (op === Op.Skip || pop(stack) !== 0) reader.at += distance;
  } else if (op === Op.Swap || op === Op.Rot) {
    const top = pop(stack);
    stack.splice(op === Op.Swap ? -1 : -2, 0, top);
  } else if (op === Op.Drop) pop(stack);
  else return op === Op.Nop || op === Op.GnuUninitialized;
  return true;
}

function plus(base: number | undefined, offset: number): number | undefined {
  return base === undefined ? undefined : base + offset;
}

/** The value that an operation pushes. Undefined if it needs what the context lacks, or is not supported. */
function compute(op: Op, reader: Reader, stack: number[], context: Context): number | undefined {
  if (op >= Op.Literal0 && op < Op.Register0) return op - Op.Literal0;
  if (op === Op.BaseRegisterX || (op >= Op.BaseRegister0 && op < Op.RegisterX)) {
    const register = op === Op.BaseRegisterX ? reader.uleb() : op - Op.BaseRegister0;
    return plus(context.registers?.[register], reader.sleb());
  }
  const constant = CONSTANTS[op];
  if (constant) return reader[constant]();
  const binary = BINARY[op];
  if (binary) {
    const right = pop(stack);
    return Number(binary(pop(stack), right));
  }
  switch (op) {
    case Op.Address:
      return reader.u32() + (context.bias ?? 0);
    case Op.AddressIndex:
    case Op.GnuAddressIndex:
      return plus(context.addressAt?.(reader.uleb()), context.bias ?? 0);
    case Op.ConstantIndex:
    case Op.GnuConstantIndex:
      return context.addressAt?.(reader.uleb());
    case Op.Deref:
      return context.readWord?.(pop(stack) >>> 0);
    case Op.Dup:
      return stack.at(-1);
    case Op.Over:
      return stack.at(-2);
    case Op.Pick:
      return stack.at(-1 - reader.u8());
    case Op.PlusConstant:
      return pop(stack) + reader.uleb();
    case Op.FrameBase:
      return plus(context.frameBase, reader.sleb());
    case Op.CallFrameCfa:
      return context.cfa;
    default:
      return UNARY[op]?.(pop(stack));
  }
}
