// Follows calls to guest functions, without changing them.
import type { Module } from "../../../emu/elf/elf.ts";
import { SymbolType } from "../../../emu/elf/symbols.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import type { Thread } from "../../../emu/linux/kernel/thread.ts";
import type { Address } from "../../../emu/memory/pages.ts";
import { peek } from "../host/guest-data.ts";

export interface CallListener {
  entered?(thread: Thread): void;
  returned?(thread: Thread): void;
}

/** The entries of the functions whose names start so. gcc's copies count, but its cold parts are only jumped to. */
export function functionsNamed({ elf, bias }: Module, prefix: string): Address[] {
  return elf.symbols
    .withPrefix(prefix)
    .filter(({ name, type }) => type === SymbolType.Function && !name.includes(".cold"))
    .map(({ address }) => address + bias);
}

/** Reports the outermost calls to any of the functions, which only one thread may be in at a time. */
export function traceCalls(process: Process, functions: Address[], listener: CallListener): void {
  const { tracepoints } = process.mm;
  let call: { thread: Thread; esp: Address; returnAddress: Address } | undefined;

  const atReturn = (thread: Thread): void => {
    const { eip, esp } = thread.registers;
    if (call?.thread !== thread || eip !== call.returnAddress || esp <= call.esp) return;
    call = undefined;
    listener.returned?.(thread);
  };
  const atEntry = (thread: Thread): void => {
    const { esp } = thread.registers;
    // A call that an exception has left never returns, but its return address is soon overwritten.
    if (call?.thread === thread && esp < call.esp && peek(process, call.esp) === call.returnAddress) return;
    call = { thread, esp, returnAddress: peek(process, esp) };
    tracepoints.add(call.returnAddress, atReturn);
    listener.entered?.(thread);
  };
  for (const address of functions) tracepoints.add(address, atEntry);
}
