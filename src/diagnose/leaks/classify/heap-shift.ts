import { SyscallError } from "../../../../emu/linux/abi/errno.ts";
import type { AddressSpace } from "../../../../emu/linux/space/address-space.ts";
import { Access, type Address } from "../../../../emu/memory/pages.ts";
import type { Observer } from "../../../gc/stats/observer.ts";
import { MIB, roundUp } from "../../../gc/units.ts";
import type { PoolAddresses } from "../survey/pool-addresses.ts";

/** A distance with many trailing zero bits keeps the alignment of pointers, and most hashes of them. */
const FAR_STEP = 256 * MIB;
/** No layout is sure to have room for a second heap any further off. */
const FARTHEST = 3 * FAR_STEP;
const NEAR = MIB;

/** Places the pools of one replay away from where the first run had them. */
export class HeapShift implements Observer {
  readonly distance: number;
  private asked = 0;
  private space: AddressSpace | undefined;
  /** By a pool's new address: its original address, which is reserved so that no other mapping takes it. */
  private readonly reservations = new Map<Address, Address>();
  private latestReservation: Address | undefined;

  constructor(private readonly pools: PoolAddresses) {
    // Move clear of the whole heap if there is room for two. Otherwise move so little that it still fits.
    const far = roundUp(pools.span, FAR_STEP);
    this.distance = far <= FARTHEST ? far : NEAR;
  }

  place(size: number, space: AddressSpace): Address | undefined {
    const original = this.pools.starts[this.asked++];
    this.space = space;
    this.latestReservation = undefined;
    if (original === undefined) return undefined;
    if (this.distance !== NEAR) this.latestReservation = reserve(space, original, size);
    // Shift in the direction in which mappings grow, since the free space lies there.
    return original >= space.layout.mmapBase ? original + this.distance : original - this.distance;
  }

  mapped(start: Address): void {
    if (this.latestReservation !== undefined) this.reservations.set(start, this.latestReservation);
  }

  unmapped(start: Address, size: number): void {
    const reservation = this.reservations.get(start);
    this.reservations.delete(start);
    if (reservation !== undefined) this.space?.unmap(reservation, size);
  }
}

/** Undefined if that fails, as it may when the program has limited its address space. */
function reserve(space: AddressSpace, address: Address, size: number): Address | undefined {
  try {
    return space.map({ address, size, protection: Access.None });
  } catch (error) {
    if (error instanceof SyscallError) return undefined;
    throw error;
  }
}
