import type { Refusal } from "./events.ts";
import { Access, type Address, PAGE_COUNT, type PageNumber, pageOf } from "./pages.ts";

/** Decides which accesses to a guard's pages trap, to the byte: for freed blocks and watchpoints. */
export interface AccessWatcher {
  /** Called on every access to a covered page, so it must be fast. The thread's registers are stale. */
  shouldTrap(address: Address, size: number, access: Access): boolean;
  /**
   * Called when `shouldTrap` returned true: before the access, and with the thread's registers exact. Unless
   * this stops the machine, the access then proceeds, and the schedule is unaffected.
   */
  onTrap(address: Address, size: number, access: Access): void;
}

/** The pages whose accesses are passed to a watcher. Made by `Guards.add`. */
export class Guard {
  /** For each page, the kinds of access that are covered. */
  readonly covered = new Uint8Array(PAGE_COUNT);

  constructor(
    readonly watcher: AccessWatcher,
    /** Takes bits from the permission table of the memory that has the guard. */
    public revoke: (page: PageNumber, access: Access) => void,
  ) {}

  cover(address: Address, size: number, access: Access): void {
    for (let page = pageOf(address), last = pageOf(address + size - 1); page <= last; page++) {
      if ((this.covered[page] & access) === access) continue;
      this.covered[page] |= access;
      this.revoke(page, access);
    }
  }

  /** Uncovers every page that the range touches, so the watcher must need none of those pages. */
  uncover(address: Address, size: number, access: Access): void {
    for (let page = pageOf(address), last = pageOf(address + size - 1); page <= last; page++) {
      this.covered[page] &= ~access;
    }
  }
}

/** The guards of one memory. */
export class Guards {
  private all: Guard[] = [];
  private readonly allowedOnce: Refusal[] = [];

  constructor(private readonly revoke: Guard["revoke"]) {}

  get isEmpty(): boolean {
    return this.all.length === 0;
  }

  add(watcher: AccessWatcher): Guard {
    const guard = new Guard(watcher, this.revoke);
    this.all.push(guard);
    return guard;
  }

  remove(guard: Guard): void {
    this.all = this.all.filter((other) => other !== guard);
  }

  /** Removes every guard, and returns them. */
  takeAll(): Guard[] {
    return this.all.splice(0);
  }

  /** Adds a guard that another memory had, before any page of this one has been accessed. */
  adopt(guard: Guard): void {
    guard.revoke = this.revoke;
    this.all.push(guard);
  }

  /** Lets an access that a guard trapped be retried without trapping, until `clearAllowed`. */
  allowOnce(refusal: Refusal): void {
    this.allowedOnce.push(refusal);
  }

  clearAllowed(): void {
    this.allowedOnce.length = 0;
  }

  /** The kinds of access that any guard covers on a page. */
  coveredOn(page: PageNumber): Access {
    let covered = Access.None;
    for (const guard of this.all) covered |= guard.covered[page];
    return covered;
  }

  /** The first guard that traps an access. */
  trapping(address: Address, size: number, access: Access): Guard | undefined {
    for (const guard of this.all) {
      let covered = 0;
      for (let page = pageOf(address), last = pageOf(address + size - 1); page <= last; page++)
        covered |= guard.covered[page];
      if (!(covered & access) || !guard.watcher.shouldTrap(address, size, access)) continue;
      const same = (other: Refusal): boolean =>
        other.guard === guard && other.address === address && other.access === access;
      if (!this.allowedOnce.some(same)) return guard;
    }
    return undefined;
  }

  /** Whether an access within one page is covered, and no watcher traps it. The address may be signed. */
  coverWithoutTrap(address: number, size: number, access: Access): boolean {
    const { all } = this;
    let isCovered = false;
    for (let index = 0; index < all.length; index++) {
      const covered = all[index].covered[pageOf(address)] & access;
      if (covered === 0) continue;
      const { watcher } = all[index];
      if (covered & Access.Write && watcher.shouldTrap(address >>> 0, size, Access.Write)) return false;
      if (covered & Access.Read && watcher.shouldTrap(address >>> 0, size, Access.Read)) return false;
      isCovered = true;
    }
    return isCovered;
  }
}
