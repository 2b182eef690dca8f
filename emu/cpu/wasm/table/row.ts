import type { Emitter, Operand } from "./emitter.ts";

export type Semantics = (e: Emitter, ...operands: Operand[]) => void;

/**
 * One instruction, in the notation of the opcode map in Intel's manual.
 *
 * The opcode is hex bytes: "0F AF". A first byte of 66, F2 or F3 is a required prefix, and NP forbids all
 * three. Then may follow "/3" for the `reg` field, or a whole ModRM byte ("D9 E8"). A last byte that ends
 * in "+" holds a register in its low bits ("B8+", "D8 C0+").
 *
 * An operand is a letter for its place, then its size:
 *
 * |                   | `reg` field | `rm`: register or memory | `rm`: register | in the "+" byte |
 * |-------------------|-------------|--------------------------|----------------|-----------------|
 * | general registers | G           | E                        | R              | Z               |
 * | MMX               | P           | Q                        | N              |                 |
 * | XMM               | V           | W                        | U              |                 |
 * | others            | S (segment) | M (memory alone)         |                | STi             |
 *
 * I is an immediate, J a relative target, O an absolute address, and L the offset of a memory operand.
 * Sizes are b, w, d, q, x (16 bytes), v (the operand size), p (a far pointer) or a number of bytes: M10.
 * Ibs is a byte, sign-extended to the operand size. AL, CL, AX, eAX and 1 stand for themselves.
 */
export interface Row {
  mnemonic: string;
  opcode: string;
  /** Separated by spaces. */
  operands: string;
  emit: Semantics;
  /** The flags that the manual leaves undefined. Ours depend on nothing but the instruction's inputs. */
  undefinedFlags?: number;
  /** Takes a lock prefix, if its first operand is in memory. */
  lockable?: boolean;
  /** Has a 16-bit form, though no operand shows it. */
  sized?: boolean;
  /** How it passes control on, if not to the next instruction. */
  flow?: "jump" | "branch" | "call" | "return";
  /**
   * Translated code leaves the instruction to the interpreter, which keeps every register in memory. This is
   * for rare instructions, and for those that reach the XMM registers through the FXSAVE image.
   */
  interpreted?: boolean;
}

export type Traits = Omit<Row, "mnemonic" | "opcode" | "operands" | "emit">;

export function row(
  mnemonic: string,
  opcode: string,
  operands: string,
  emit: Semantics,
  traits?: Traits,
): Row {
  return { mnemonic, opcode, operands, emit, ...traits };
}

/** For opcodes that are computed. */
export function byte(value: number): string {
  return value.toString(16).toUpperCase().padStart(2, "0");
}

export interface OperandSpec {
  kind: Exclude<Operand["kind"], "checked">;
  size: number;
  source: "reg" | "rm" | "opcode" | "fixed" | "immediate" | "relative" | "absolute" | "offset";
  /** A fixed operand's value, or where an immediate starts among the immediates. */
  number: number;
  /** The bytes that an immediate takes in the instruction. */
  encodedSize: number;
}

/** A row with its operand size chosen, and its `rm` operand in a register or in memory. */
export interface Form {
  row: Row;
  operandSize: 2 | 4;
  /** Whether the form has more than one operand size, and so needs 66 for the smaller. */
  sized: boolean;
  /** A required prefix, or 0 for NP. */
  prefix: number | undefined;
  /** With 0x100 for the 0F escape. */
  opcode: number;
  /** Whether the opcode's low three bits name a register. */
  opcodeHasRegister: boolean;
  /** What the ModRM byte must be, if there is one. */
  modrm: { memory: boolean; reg: number | undefined; rm: number | undefined } | undefined;
  operands: OperandSpec[];
  immediateBytes: number;
}

/** Whether it jumps to, or calls, an address that is only known at run time. */
export function isIndirect({ row, operands }: Form): boolean {
  return (
    (row.flow === "jump" || row.flow === "call") && !row.interpreted && operands[0].source !== "relative"
  );
}
