import type { Address } from "../memory/pages.ts";
import type { Registers } from "./registers.ts";

/**
 * Why `run` or `step` returned. After a fault, `eip` is at the instruction, which has had no effect and is
 * not counted; a `rep` instruction keeps the iterations that it finished.
 */
export enum Exit {
  /** The budget ran out. */
  Preempted,
  /** `step` ran its instruction. */
  Stepped,
  /** `int 0x80` ran; `eip` is past it. */
  SystemCall,
  /** `rdtsc` ran; `eip` is past it, and the kernel fills in edx:eax. */
  Timestamp,
  /** `eip` is at a bound address, whose fast path is absent or declined. The call is counted. */
  HostCall,
  /** `eip` is at a breakpoint, and its instruction has not run. */
  Breakpoint,
  /** `int3` ran; `eip` is past it. */
  Trap,
  /** A fault: `Memory.refusal` has the access. */
  MemoryFault,
  /** A fault: a privileged instruction, a bad selector or a misaligned SSE operand. */
  ProtectionFault,
  /** A fault: an instruction that does not exist, or that this CPU lacks. */
  InvalidOpcode,
  /** A fault: division by zero, or a quotient that does not fit. */
  DivideError,
  /** Faults: an unmasked exception in the x87 status word, or in MXCSR. */
  X87Error,
  SimdError,
}

/** A fast path returns this to leave the call to the kernel. It must have changed nothing. */
export const DECLINED = -1;

/** A guest function that the host replaces. A call to it counts as one instruction. */
export interface Binding {
  /**
   * Serves the call without leaving translated code. It gets the stack pointer (as a signed word, at the
   * return address) and returns eax as a signed word. It cannot see or change the other registers. It may
   * write to memory, but must not change the mappings.
   */
  readonly fastPath?: (esp: number) => number;
  /** Bytes of arguments that the function pops as it returns. */
  readonly pops?: number;
}

/** An engine that runs guest code over one `Memory`. */
export interface Cpu {
  /** Instructions run by the latest `run` or `step`. */
  readonly executed: number;
  /**
   * Runs until the kernel is needed, or to the first preemption point after `budget` instructions. The budget
   * may be zero or less. Preemption points depend on the guest's code alone. So a run that is interrupted by
   * a guard, a breakpoint or a declined fast path, and resumes with the rest of its budget, is preempted at
   * the same instruction as one that is not.
   */
  run(registers: Registers, budget: number): Exit;
  /** Like `run`, but runs one instruction at most, and ignores a breakpoint on it. */
  step(registers: Registers, budget: number): Exit;
  /** Runs a host function whenever a call or a jump reaches the address. Guest memory is unchanged. */
  bind(address: Address, binding: Binding): void;
  unbind(address: Address): void;
  setBreakpoint(address: Address, enabled: boolean): void;
  /**
   * Names the program and its layout. An engine may keep translations under that name, in memory and in the
   * folder. It checks each before use, so a wrong name costs only time.
   */
  setProgram?(name: string, cacheFolder: string | undefined): void;
  dispose(): void;
}
