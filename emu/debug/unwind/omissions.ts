// Instructions at which a compiler's or a linker's unwind tables are wrong or missing. No caller is ever at one,
// but a thread that was interrupted may be.
import { Reg } from "../../cpu/registers.ts";
import { AT_ENTRY, type FrameRules } from "./rules.ts";

/**
 * `add $imm8, %esp` and `sub $imm8, %esp`, by their ModRM bytes, and how each changes the distance to the
 * CFA.
 */
const ARITHMETIC = 0x83;
const STACK_GROWTH: Record<number, number> = { 196: -1, 236: 1 };
const ADJUSTMENT_SIZE = 3;
/** `jmp *address`, `jmp *offset(%ebx)`, and `mov (%esp), %reg; ret`. */
const FRAMELESS = /^(ff25|ffa3|8b..24c3)/;

/**
 * LDC's functions pop their own arguments, and its tables do not say so. They are right again once the caller
 * has adjusted esp, so the rules before that follow from those after it.
 */
export function rulesBeforeAdjustment(
  code: Uint8Array,
  rulesAfter: (size: number) => FrameRules | undefined,
): FrameRules | undefined {
  const growth = code[0] === ARITHMETIC && STACK_GROWTH[code[1]];
  const after = growth && rulesAfter(ADJUSTMENT_SIZE);
  if (!after || after.cfa.expression || after.cfa.register !== Reg.esp) return undefined;
  const amount = (code[2] << 24) >> 24;
  return { ...after, cfa: { register: Reg.esp, offset: after.cfa.offset - growth * amount } };
}

/** The stubs of a PLT, and the start files' thunks that read eip, may have neither tables nor symbols. */
export function stubRules(code: Uint8Array): FrameRules | undefined {
  return FRAMELESS.test(Buffer.from(code.subarray(0, 4)).toString("hex")) ? AT_ENTRY : undefined;
}
