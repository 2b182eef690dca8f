import { Reg } from "../../cpu/registers.ts";
import { unlessDamaged } from "../../elf/reader.ts";
import type { Address } from "../../memory/pages.ts";
import { type Context, evaluate, type ReadWord } from "../dwarf/expression.ts";
import type { Range } from "../ranges.ts";
import { EIP, type FrameRules, REGISTER_COUNT } from "./rules.ts";

/** Where a stack is unwound from. `Registers` fits; a saved context needs at least esp and ebp. */
export interface StartingPoint {
  eip: Address;
  general: ArrayLike<number | undefined>;
}

/**
 * A call that has not returned, and its part of the stack: from its stack pointer to just past its return
 * address. Its arguments lie in its caller's part. The outermost frame's part is empty if its end is unknown.
 */
export interface Frame extends Range {
  /** An address in the instruction that the frame is at. For a caller, that is the last byte of the call. */
  pc: Address;
  /** By `Reg`, then eip, as far as they are known. */
  registers: (number | undefined)[];
  /** Where each register's value is now: the number of the CPU's register, or the address it was saved at. */
  savedAt: (number | undefined)[];
  /** Whether the kernel made this frame, to deliver a signal. */
  isSignal: boolean;
}

/**
 * The rules for a frame. `isCaller` says that `eip` is a return address; there are none if it cannot be one.
 */
export type FindRules = (eip: Address, isCaller: boolean) => FrameRules | undefined;

const CLOBBERED_BY_CALLS = (1 << Reg.eax) | (1 << Reg.ecx) | (1 << Reg.edx) | (1 << EIP);

/** The frames of a stack, innermost first, until it ends or cannot be followed. */
export function unwind(
  from: StartingPoint,
  findRules: FindRules,
  readWord: ReadWord,
  limit: number,
): Frame[] {
  const registers: (number | undefined)[] = [];
  const savedAt: number[] = [];
  for (let register = 0; register < REGISTER_COUNT; register++) {
    registers.push(register === EIP ? from.eip : from.general[register]);
    savedAt.push(register);
  }
  const start = from.general[Reg.esp] ?? 0;
  const frames: Frame[] = [];
  let frame: Frame | undefined = { pc: from.eip, start, end: start, registers, savedAt, isSignal: false };
  unlessDamaged(() => {
    while (frame && frames.length < limit) {
      const eip = frame.registers[EIP] as Address;
      const rules = findRules(eip, frame.pc !== eip);
      if (!rules) break;
      frames.push(frame);
      frame = callerOf(frame, rules, readWord);
    }
  });
  return frames;
}

/** NaN if it depends on what is not known. */
export function cfaOf({ cfa }: FrameRules, context: Context): Address {
  if (cfa.expression) return evaluate(cfa.expression, context) ?? Number.NaN;
  return (context.registers?.[cfa.register] ?? Number.NaN) + cfa.offset;
}

/** Returns the caller's frame, and fills in `end` and `isSignal` of this one. */
function callerOf(frame: Frame, rules: FrameRules, readWord: ReadWord): Frame | undefined {
  const context = { registers: frame.registers, readWord };
  const cfa = cfaOf(rules, context);
  // Stacks grow downwards, so this ends every cycle; but a signal may have come on another stack.
  if (!(cfa > frame.start || (rules.isSignal && cfa < frame.start))) return undefined;

  const registers: (number | undefined)[] = [];
  const savedAt: (number | undefined)[] = [];
  for (let register = 0; register < REGISTER_COUNT; register++) {
    const rule = rules.registers[register];
    let value: number | undefined;
    let location: number | undefined;
    if (!rule || rule.kind === "register") {
      const source = rule ? rule.register : CLOBBERED_BY_CALLS & (1 << register) ? REGISTER_COUNT : register;
      value = frame.registers[source];
      location = frame.savedAt[source];
    } else if (rule.kind !== "lost") {
      value = "offset" in rule ? (cfa + rule.offset) >>> 0 : evaluate(rule.expression, context, [cfa]);
      if (rule.kind === "saved" || rule.kind === "saved-expression") location = value;
      if (location !== undefined) value = readWord(location);
    }
    registers.push(value);
    savedAt.push(location);
  }
  registers[Reg.esp] = cfa;

  const eip = registers[EIP];
  if (eip === undefined || (eip === 0 && !rules.isSignal)) return undefined;
  frame.end = rules.isSignal ? signalFrameEnd(frame, cfa) : cfa;
  frame.isSignal = rules.isSignal;
  // A handler returns to the start of its trampoline, which no call precedes.
  if (rules.isSignal) frame.pc = frame.registers[EIP] as Address;
  return { pc: rules.isSignal ? eip : eip - 1, start: cfa, end: cfa, registers, savedAt, isSignal: false };
}

/** Linux's frame for a signal, with its FPU state, is smaller than this. */
const MAX_SIGNAL_FRAME = 1536;

/** On an alternate stack, the interrupted stack pointer is somewhere else altogether. */
function signalFrameEnd({ start }: Frame, interrupted: Address): Address {
  const largest = start + MAX_SIGNAL_FRAME;
  return interrupted > start ? Math.min(interrupted, largest) : largest;
}
