// What a `Memory` tells the CPU and the kernel.
import type { Guard } from "./guard.ts";
import type { Access, Address, PageNumber } from "./pages.ts";

/**
 * The page faults that Linux would take for a write: to an untouched page, to a page that a forked child
 * shares, or to a page that is still write-protected after the child has gone.
 */
export type WriteFault = "firstTouch" | "copyOnWrite" | "writeAfterFork";

/** Why `permit` refused an access. */
export interface Refusal {
  cause: "unmapped" | "protection" | "past-file" | "limit" | "guard";
  /** The first byte refused, or the start of the access for a guard. */
  address: Address;
  size: number;
  access: Access;
  guard?: Guard;
}

/** The hooks by which the CPU and the kernel learn of changes to memory. */
export interface MemoryEvents {
  /** An access found nothing mapped. Returns true after mapping the page, as when a stack grows. */
  missing?(address: Address): boolean;
  /** An absent page is needed. Calls `supply`, or returns false if the page lies past the end of its file. */
  fetch?(page: PageNumber): boolean;
  /** A clean page is about to be written. */
  dirtied?(page: PageNumber): void;
  /** A page marked by `watchCode` is about to change, or to lose its protection. */
  codeChanged?(page: PageNumber): void;
  /** These pages lost bits in the permission table. For an engine that keeps a copy of it. */
  revoked?(first: PageNumber, count: number): void;
  faulted?(fault: WriteFault): void;
}
