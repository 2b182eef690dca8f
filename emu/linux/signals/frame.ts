// Signal frames, laid out as in Linux's arch/x86/include/asm/sigframe.h. A bad stack throws EFAULT.
import { Fxsave, Reg, USER_CS, USER_DS } from "../../cpu/registers.ts";
import { Access, type Address } from "../../memory/pages.ts";
import { Errno, fail } from "../abi/errno.ts";
import type { UserMemory } from "../space/user-memory.ts";
import { FPU_STATE_SIZE, FSAVE_SIZE, restoreFpuState, saveFpuState } from "./fpu-state.ts";
import {
  ActionFlag,
  type SignalAction,
  type SignalInfo,
  type SignalSet,
  setFromWords,
  wordsOfSet,
} from "./signal.ts";
import type { SignalTarget } from "./signal-target.ts";

/** Word indices in a struct sigcontext. The general registers run from edi down to eax. */
enum Context {
  Gs = 0,
  Fs = 1,
  Eax = 11,
  Eip = 14,
  Eflags = 16,
  FpuState = 19,
  OldMask = 20,
  Words = 22,
}

const PLAIN = { size: 732, context: 8, highMask: 720 };
const REAL_TIME = { size: 268, info: 16, userContext: 144, context: 164, mask: 252 };
/** The flags that a handler may change: the arithmetic ones, DF and AC. */
const USER_FLAGS = 0x40cd5;
export const SIGINFO_WORDS = 32;
export const SS_ONSTACK = 1;
export const SS_DISABLE = 2;

/** What frames need of a process: its memory, and the code that a handler returns to by default. */
export interface FrameSpace {
  readonly user: UserMemory;
  readonly vdso: { sigreturn: Address; rtSigreturn: Address };
}

/** A frame on the guest's stack, which ends at `end`. */
export interface SignalFrame {
  start: Address;
  end: Address;
  /** The values of edx and ecx for the handler. */
  info: Address;
  userContext: Address;
}

export function isOnAlternateStack({ alternateStack: stack, registers: { esp } }: SignalTarget): boolean {
  return stack !== undefined && esp > stack.start && esp <= stack.start + stack.size;
}

/** The thread's alternate stack as a stack_t. */
export function alternateStackWords(thread: SignalTarget): number[] {
  const stack = thread.alternateStack;
  return stack ? [stack.start, isOnAlternateStack(thread) ? SS_ONSTACK : 0, stack.size] : [0, SS_DISABLE, 0];
}

export function infoWords({
  signal,
  code,
  pid = 0,
  uid = 0,
  overruns,
  value = 0,
  fault,
}: SignalInfo): number[] {
  const words = [signal, 0, code, fault ? fault.address : pid, overruns ?? uid, value];
  return words.concat(new Array(SIGINFO_WORDS - words.length).fill(0));
}

/** Writes the thread's state below its stack pointer, and leaves its registers as they are. */
export function writeFrame(
  { user, vdso }: FrameSpace,
  thread: SignalTarget,
  info: SignalInfo,
  action: SignalAction,
  mask: SignalSet,
): SignalFrame {
  const { registers, alternateStack } = thread;
  const onAlternate = isOnAlternateStack(thread);
  const switches = alternateStack && action.flags & ActionFlag.SA_ONSTACK && !onAlternate;
  const end = switches ? alternateStack.start + alternateStack.size : registers.esp;
  const realTime = (action.flags & ActionFlag.SA_SIGINFO) !== 0;
  const fpuState = (((end - Fxsave.Size) & ~63) - FSAVE_SIZE) >>> 0;
  // The handler starts as any function does, with its arguments on a 16-byte boundary.
  const start = (((fpuState - (realTime ? REAL_TIME : PLAIN).size + 4) & ~15) - 4) >>> 0;
  if (start > end) fail(Errno.EFAULT);
  if (alternateStack && (switches || onAlternate) && start <= alternateStack.start) fail(Errno.EFAULT);

  user.bytes(start, fpuState + FPU_STATE_SIZE - start, Access.Write).fill(0);
  saveFpuState(registers, user.bytes(fpuState, FPU_STATE_SIZE, Access.Write));
  const [lowMask, highMask] = wordsOfSet(mask);
  const { address = 0, trap = 0, error = 0 } = info.fault ?? {};
  const context = [
    ...[registers.gs, registers.fs, USER_DS, USER_DS, ...registers.general.toReversed(), trap, error],
    ...[registers.eip, USER_CS, registers.eflags, registers.esp, USER_DS, fpuState, lowMask, address],
  ];
  const ownRestorer = realTime ? vdso.rtSigreturn : vdso.sigreturn;
  const restorer = action.flags & ActionFlag.SA_RESTORER ? action.restorer : ownRestorer;

  if (!realTime) {
    user.setWords(start, [restorer, info.signal, ...context]);
    user.setWord(start + PLAIN.highMask, highMask);
    return { start, end, info: 0, userContext: 0 };
  }
  const frame = { start, end, info: start + REAL_TIME.info, userContext: start + REAL_TIME.userContext };
  user.setWords(start, [restorer, info.signal, frame.info, frame.userContext, ...infoWords(info)]);
  user.setWords(frame.userContext, [0, 0, ...alternateStackWords(thread), ...context, lowMask, highMask]);
  return frame;
}

/** Restores the registers from the frame that sigreturn was called on. Returns the mask saved there. */
export function restoreFrame({ user }: FrameSpace, thread: SignalTarget, realTime: boolean): SignalSet {
  const { registers } = thread;
  // The return address has been popped, and from a plain frame the signal number too.
  const start = (registers.esp - (realTime ? 4 : 8)) >>> 0;
  const context = user.words(start + (realTime ? REAL_TIME : PLAIN).context, Context.Words);
  const mask = realTime
    ? user.words(start + REAL_TIME.mask, 2)
    : [context[Context.OldMask], user.word(start + PLAIN.highMask)];

  const fpuState = context[Context.FpuState];
  if (fpuState) restoreFpuState(registers, user.bytes(fpuState, FPU_STATE_SIZE, Access.Read));
  else registers.resetFpu();
  for (let register = Reg.eax; register <= Reg.edi; register++) {
    registers.general[register] = context[Context.Eax - register];
  }
  registers.gs = context[Context.Gs] & 0xffff;
  registers.fs = context[Context.Fs] & 0xffff;
  registers.eip = context[Context.Eip];
  registers.eflags = (registers.eflags & ~USER_FLAGS) | (context[Context.Eflags] & USER_FLAGS);
  return setFromWords(mask);
}
