import type { AccessWatcher, Guard } from "../../memory/guard.ts";
import type { Memory } from "../../memory/memory.ts";
import { Access, type Address } from "../../memory/pages.ts";

export interface Watchpoint {
  address: Address;
  size: number;
  access: Access;
}

/** Any number of watchpoints, of any size. Code that leaves their pages alone runs at full speed. */
export class Watchpoints implements AccessWatcher {
  private all: Watchpoint[] = [];
  private readonly guard: Guard;

  /** `hit` is called before an access happens, with the first watched byte that it touches. */
  constructor(
    private readonly memory: Memory,
    private readonly hit: (watchpoint: Watchpoint, address: Address) => void,
  ) {
    this.guard = memory.guards.add(this);
  }

  add(watchpoint: Watchpoint): void {
    this.all.push(watchpoint);
    this.guard.cover(watchpoint.address, watchpoint.size, watchpoint.access);
  }

  remove({ address, size, access }: Watchpoint): void {
    const others = this.all.filter(
      (other) => other.address !== address || other.size !== size || other.access !== access,
    );
    this.clear();
    for (const other of others) this.add(other);
  }

  clear(): void {
    for (const { address, size } of this.all) this.guard.uncover(address, size, Access.ReadWrite);
    this.all = [];
  }

  dispose(): void {
    this.memory.guards.remove(this.guard);
  }

  shouldTrap(address: Address, size: number, access: Access): boolean {
    return this.find(address, size, access) !== undefined;
  }

  onTrap(address: Address, size: number, access: Access): void {
    const watchpoint = this.find(address, size, access);
    if (watchpoint) this.hit(watchpoint, Math.max(address, watchpoint.address));
  }

  private find(address: Address, size: number, access: Access): Watchpoint | undefined {
    return this.all.find(
      (watched) =>
        watched.access & access &&
        address < watched.address + watched.size &&
        address + size > watched.address,
    );
  }
}
