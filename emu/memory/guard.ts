import { type Access, type Address, PAGE_COUNT, type PageNumber, pageOf } from "./pages.ts";

/** Judges accesses more finely than by the page: freed blocks, watchpoints. */
export interface Watcher {
  /** Asked on every access to a covered page, so it must be quick. The registers are not current. */
  objects(address: Address, size: number, access: Access): boolean;
  /**
   * Told of an access that it objected to, before it happens and with the thread's registers exact.
   * Unless this stops the machine, the access then goes ahead and the schedule is as without it.
   */
  tripped(address: Address, size: number, access: Access): void;
}

/** The pages on which a watcher wants to be asked. Made by `Memory.addGuard`. */
export class Guard {
  /** For each page, the kinds of access that are covered. */
  readonly covered = new Uint8Array(PAGE_COUNT);

  constructor(
    readonly watcher: Watcher,
    private readonly revoke: (page: PageNumber, access: Access) => void,
  ) {}

  cover(address: Address, size: number, access: Access): void {
    for (let page = pageOf(address), last = pageOf(address + size - 1); page <= last; page++) {
      if ((this.covered[page] & access) === access) continue;
      this.covered[page] |= access;
      this.revoke(page, access);
    }
  }

  /** Acts on whole pages: the watcher must have no interest left in any page that the range touches. */
  uncover(address: Address, size: number, access: Access): void {
    for (let page = pageOf(address), last = pageOf(address + size - 1); page <= last; page++) {
      this.covered[page] &= ~access;
    }
  }
}
