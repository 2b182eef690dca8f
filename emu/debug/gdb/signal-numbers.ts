// gdb numbers signals in its own way, the same for every system.
import { FIRST_REAL_TIME_SIGNAL, LAST_SIGNAL, Signal } from "../../linux/signals/signal.ts";

/** From 1 on. Linux lacks some of them. */
const GDB_ORDER = `HUP INT QUIT ILL TRAP ABRT EMT FPE KILL BUS SEGV SYS PIPE ALRM TERM URG STOP TSTP CONT CHLD
  TTIN TTOU IO XCPU XFSZ VTALRM PROF WINCH LOST USR1 USR2 PWR`.split(/\s+/);
const GDB_SIG32 = 77;
const GDB_SIG33 = 45;
const GDB_SIG64 = 78;
const GDB_UNKNOWN = 143;

export function toGdbSignal(signal: number): number {
  if (signal === FIRST_REAL_TIME_SIGNAL) return GDB_SIG32;
  if (signal === LAST_SIGNAL) return GDB_SIG64;
  if (signal > FIRST_REAL_TIME_SIGNAL) return GDB_SIG33 + signal - 33;
  return GDB_ORDER.indexOf(Signal[signal].slice("SIG".length)) + 1 || GDB_UNKNOWN;
}

export function fromGdbSignal(number: number): number | undefined {
  for (let signal = 1; signal <= LAST_SIGNAL; signal++) if (toGdbSignal(signal) === number) return signal;
  return undefined;
}
