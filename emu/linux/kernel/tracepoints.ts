import type { Cpu } from "../../cpu/cpu.ts";
import type { Address } from "../../memory/pages.ts";
import type { Thread } from "./thread.ts";

type Listener = (thread: Thread) => void;

/**
 * Breakpoints that call the host and let the thread go on, as Linux's uprobes do. They change neither memory nor
 * the schedule. A debugger's breakpoint cannot share an address with one.
 */
export class Tracepoints {
  private readonly listeners = new Map<Address, Set<Listener>>();

  constructor(private readonly cpu: Cpu) {}

  add(address: Address, listener: Listener): void {
    if (!this.listeners.has(address)) this.cpu.setBreakpoint(address, true);
    this.listeners.set(address, (this.listeners.get(address) ?? new Set<Listener>()).add(listener));
  }

  clear(): void {
    for (const address of this.listeners.keys()) this.cpu.setBreakpoint(address, false);
    this.listeners.clear();
  }

  /** Calls the listeners of the instruction that the thread is about to run. Returns whether it has any. */
  hit(thread: Thread): boolean {
    const listeners = this.listeners.get(thread.registers.eip);
    for (const listener of listeners ?? []) listener(thread);
    return listeners !== undefined;
  }
}
