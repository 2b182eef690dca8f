import { homedir } from "node:os";
import { join } from "node:path";

/** Shared by all clones, and safe to delete. setup.sh computes the same path. */
export const CACHE =
  process.env.GCEMU_TEST_CACHE || join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "gcemu");

/** The i386 packages that setup.sh unpacks. */
export const SYSROOT = join(CACHE, "sysroot");

/** The newest LDC and gdc that Debian has, in `compilers`, with their i386 libraries in `sysroot`. */
export const NEWEST = join(CACHE, "newest");
