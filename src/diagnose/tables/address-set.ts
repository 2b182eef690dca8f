import { ADDRESS_SPACE, type Address } from "../../../emu/memory/pages.ts";
import { SparseTable } from "./sparse-table.ts";

/** A set of addresses, as a sparse bitmap. JavaScript takes shift counts modulo 32, which picks the bit. */
export class AddressSet {
  private readonly bits = new SparseTable(ADDRESS_SPACE / 32);

  has(address: Address): boolean {
    return (this.bits.get(address >>> 5) & (1 << address)) !== 0;
  }

  add(address: Address): void {
    this.bits.set(address >>> 5, this.bits.get(address >>> 5) | (1 << address));
  }

  delete(address: Address): void {
    this.bits.set(address >>> 5, this.bits.get(address >>> 5) & ~(1 << address));
  }

  /** The lowest member from `start` on. If there is none below `end`, the result is `end` or more. */
  next(start: Address, end: Address): Address {
    for (let at = start; at < end; at += 32 - (at & 31)) {
      const bits = this.bits.get(at >>> 5) >>> at;
      if (bits !== 0) return at + 31 - Math.clz32(bits & -bits);
    }
    return end;
  }
}
