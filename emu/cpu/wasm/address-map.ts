import type { Address } from "../../memory/pages.ts";

/** A map from addresses. It stores them signed: V8 boxes a number above 2³¹, and hashes it several times slower. */
export class AddressMap<Value> {
  private readonly map = new Map<number, Value>();

  has(address: Address): boolean {
    return this.map.has(address | 0);
  }

  get(address: Address): Value | undefined {
    return this.map.get(address | 0);
  }

  set(address: Address, value: Value): void {
    this.map.set(address | 0, value);
  }

  delete(address: Address): void {
    this.map.delete(address | 0);
  }
}
