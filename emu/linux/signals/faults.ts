import { Exit } from "../../cpu/cpu.ts";
import { Fxsave, type Registers } from "../../cpu/registers.ts";
import type { Memory } from "../../memory/memory.ts";
import { Access } from "../../memory/pages.ts";
import { Signal, SignalCode, type SignalInfo } from "./signal.ts";

const SEGV_MAPERR = 1;
const SEGV_ACCERR = 2;
const BUS_ADRERR = 2;
const ILL_ILLOPN = 2;
const FPE_INTDIV = 1;
/** si_code for each floating-point exception bit, in order of priority: invalid, zero, overflow, … */
const FLOAT_CODES = [
  { bits: 0x01, code: 7 },
  { bits: 0x04, code: 3 },
  { bits: 0x08, code: 4 },
  { bits: 0x12, code: 5 },
  { bits: 0x20, code: 6 },
];

export const PAGE_FAULT = 14;
/** Bits of a page fault's error code. */
export enum PageFault {
  Present = 1,
  Write = 2,
  User = 4,
  Fetch = 16,
}

function floatCode(unmasked: number): number {
  return FLOAT_CODES.find(({ bits }) => unmasked & bits)?.code ?? 0;
}

/** The signal for a CPU exception, as Linux's arch/x86/kernel/traps.c chooses it. */
export function signalForFault(exit: Exit, { eip, fpu }: Registers, memory: Memory): SignalInfo {
  const half = (offset: number): number => fpu[offset] | (fpu[offset + 1] << 8);
  const raise = (signal: Signal, code: number, trap: number, address = eip, error = 0): SignalInfo => ({
    signal,
    code,
    fault: { address, trap, error },
  });
  switch (exit) {
    case Exit.MemoryFault: {
      const { cause, address, access } = memory.refusal;
      const mapped = cause !== "unmapped";
      const kind =
        access === Access.Write ? PageFault.Write : access === Access.Execute ? PageFault.Fetch : 0;
      const error = PageFault.User | kind | (mapped ? PageFault.Present : 0);
      if (cause === "past-file") return raise(Signal.SIGBUS, BUS_ADRERR, PAGE_FAULT, address, error);
      return raise(Signal.SIGSEGV, mapped ? SEGV_ACCERR : SEGV_MAPERR, PAGE_FAULT, address, error);
    }
    case Exit.DivideError:
      return raise(Signal.SIGFPE, FPE_INTDIV, 0);
    case Exit.Trap:
      return raise(Signal.SIGTRAP, SignalCode.SI_KERNEL, 3, 0);
    case Exit.InvalidOpcode:
      return raise(Signal.SIGILL, ILL_ILLOPN, 6);
    case Exit.X87Error:
      return raise(Signal.SIGFPE, floatCode(half(Fxsave.Status) & ~half(Fxsave.Control)), 16);
    case Exit.SimdError:
      return raise(Signal.SIGFPE, floatCode(half(Fxsave.Mxcsr) & ~(half(Fxsave.Mxcsr) >> 7)), 19);
    default:
      return raise(Signal.SIGSEGV, SignalCode.SI_KERNEL, 13, 0);
  }
}
