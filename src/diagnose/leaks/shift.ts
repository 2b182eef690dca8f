import { SyscallError } from "../../../emu/linux/errno.ts";
import type { AddressSpace } from "../../../emu/linux/space/address-space.ts";
import { Access, type Address } from "../../../emu/memory/pages.ts";
import type { Observer } from "../../gc/observer.ts";
import { MIB, roundUp } from "../../gc/units.ts";

/** A distance with many low zeros keeps the alignment of pointers, and most hashes of them. */
const FAR_STEP = 256 * MIB;
/** No layout is sure to have room for a second heap any further off. */
const FARTHEST = 3 * FAR_STEP;
const NEAR = MIB;

/** Where the first run's collector got each mapping that it asked for, if it got and kept it. */
export class Pools implements Observer {
  readonly starts: (Address | undefined)[] = [];
  private low = Number.POSITIVE_INFINITY;
  private high = 0;

  asked(): undefined {
    this.starts.push(undefined);
  }

  mapped(start: Address, size: number): void {
    this.starts[this.starts.length - 1] = start;
    this.low = Math.min(this.low, start);
    this.high = Math.max(this.high, start + size);
  }

  /** Clear of the whole heap, if there is room for two. If not, little enough that all still fits. */
  get distance(): number {
    const far = roundUp(Math.max(1, this.high - this.low), FAR_STEP);
    return far <= FARTHEST ? far : NEAR;
  }
}

/** Places the pools of one replay away from where the first run had them. */
export class Shift implements Observer {
  readonly distance: number;
  private asked = 0;
  private space: AddressSpace | undefined;
  /** By the address of a pool: the place that is held for it, so that no other mapping moves in there. */
  private readonly standIns = new Map<Address, Address>();
  private latestStandIn: Address | undefined;

  constructor(private readonly pools: Pools) {
    this.distance = pools.distance;
  }

  place(size: number, space: AddressSpace): Address | undefined {
    const original = this.pools.starts[this.asked++];
    this.space = space;
    this.latestStandIn = undefined;
    if (original === undefined) return undefined;
    if (this.distance !== NEAR) this.latestStandIn = reserve(space, original, size);
    // Away from where mappings start, which is where the room is.
    return original >= space.layout.mmapBase ? original + this.distance : original - this.distance;
  }

  mapped(start: Address): void {
    if (this.latestStandIn !== undefined) this.standIns.set(start, this.latestStandIn);
  }

  unmapped(start: Address, size: number): void {
    const standIn = this.standIns.get(start);
    this.standIns.delete(start);
    if (standIn !== undefined) this.space?.unmap(standIn, size);
  }
}

/** The program may have limited its address space. */
function reserve(space: AddressSpace, address: Address, size: number): Address | undefined {
  try {
    return space.map({ address, size, protection: Access.None });
  } catch (error) {
    if (error instanceof SyscallError) return undefined;
    throw error;
  }
}
