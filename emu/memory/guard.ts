import { type Access, type Address, PAGE_COUNT, type PageNumber, pageOf } from "./pages.ts";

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

/** The pages whose accesses are passed to a watcher. Made by `Memory.addGuard`. */
export class Guard {
  /** For each page, the kinds of access that are covered. */
  readonly covered = new Uint8Array(PAGE_COUNT);

  constructor(
    readonly watcher: AccessWatcher,
    /** Its memory sets this. */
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
