import { ADDRESS_SPACE, type Address } from "../../../emu/memory/pages.ts";
import type { Allocation, Observer } from "../../gc/stats/observer.ts";
import { GRANULE } from "../../gc/units.ts";
import { SparseTable } from "../tables/sparse-table.ts";

/** No two blocks start in the same granule. */
export function granuleOf(address: Address): number {
  return address >>> 4;
}

/** Keeps the serial number of each block, which identifies it in every replay, whatever its address. */
export class Serials implements Observer {
  private readonly byGranule = new SparseTable(ADDRESS_SPACE / GRANULE);

  allocated({ address, serial }: Allocation): void {
    this.byGranule.set(granuleOf(address), serial);
  }

  of(base: Address): number {
    return this.byGranule.get(granuleOf(base));
  }
}
