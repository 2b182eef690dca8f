import { Reg } from "../../cpu/registers.ts";

/** DWARF numbers the general registers as the CPU encodes them, and gives eip the next number. */
export const EIP = 8;
export const REGISTER_COUNT = 9;

/** How to find the value that a register had in the caller. Offsets count from the CFA. */
export type Rule =
  | { kind: "lost" }
  | { kind: "saved" | "value"; offset: number }
  | { kind: "register"; register: number }
  | { kind: "saved-expression" | "value-expression"; expression: Uint8Array };

/** How to get from a frame to its caller, at one instruction. */
export interface FrameRules {
  /** The canonical frame address: the stack pointer just before the call. */
  cfa: { register: number; offset: number; expression?: Uint8Array };
  /** A register without a rule keeps its value, if the calling convention preserves it. */
  registers: (Rule | undefined)[];
  /** Whether the "caller" was interrupted by a signal, and so is at an instruction and not after a call. */
  isSignal: boolean;
}

/** The rules for a frame whose return address is just below `register + offset`. */
export function plainRules(register: Reg, offset: number, saved: Iterable<[Reg, number]> = []): FrameRules {
  const registers: Rule[] = [];
  registers[EIP] = { kind: "saved", offset: -4 };
  for (const [register, offset] of saved) registers[register] = { kind: "saved", offset };
  return { cfa: { register, offset }, registers, isSignal: false };
}

export const AT_ENTRY = plainRules(Reg.esp, 4);
export const BY_FRAME_POINTER = plainRules(Reg.ebp, 8, [[Reg.ebp, -8]]);
