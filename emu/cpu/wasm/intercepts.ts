import type { Memory } from "../../memory/memory.ts";
import { type Address, type PageNumber, pageOf } from "../../memory/pages.ts";
import type { Binding } from "../cpu.ts";
import { AddressMap } from "./address-map.ts";
import { load, type Value } from "./assembler/value.ts";
import { INTERCEPTS, INTERCEPTS_SIZE } from "./state.ts";

/** 1 if the interpreter must ask the host about the address, or else 0. */
export function mayBeIntercepted(address: Value): Value {
  return load(1, address.and(INTERCEPTS_SIZE - 1), INTERCEPTS);
}

/** The addresses at which the host intercepts guest code: bindings and breakpoints. */
export class Intercepts {
  private readonly bindings = new AddressMap<Binding>();
  private readonly breakpoints = new AddressMap<true>();
  private readonly byPage = new Map<PageNumber, Set<Address>>();

  constructor(private readonly memory: Memory) {}

  has(address: Address): boolean {
    return this.bindings.has(address) || this.breakpoints.has(address);
  }

  on(page: PageNumber): Iterable<Address> {
    return this.byPage.get(page) ?? [];
  }

  bindingAt(address: Address): Binding | undefined {
    return this.bindings.get(address);
  }

  hasBreakpoint(address: Address): boolean {
    return this.breakpoints.has(address);
  }

  bind(address: Address, binding: Binding | undefined): void {
    if (binding) this.bindings.set(address, binding);
    else this.bindings.delete(address);
    this.mark(address);
  }

  setBreakpoint(address: Address, enabled: boolean): void {
    if (enabled) this.breakpoints.set(address, true);
    else this.breakpoints.delete(address);
    this.mark(address);
  }

  private mark(address: Address): void {
    // A byte is never cleared. A stale one only costs the interpreter a needless call to the host.
    this.memory.bytes[INTERCEPTS + (address % INTERCEPTS_SIZE)] = 1;
    const neighbours = this.byPage.get(pageOf(address)) ?? new Set();
    if (this.has(address)) this.byPage.set(pageOf(address), neighbours.add(address));
    else neighbours.delete(address);
  }
}
