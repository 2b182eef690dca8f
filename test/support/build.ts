import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** Tests of the command and of worker threads run what is in dist/, so it must be current. */
export default function build() {
  execFileSync("npm", ["run", "--silent", "build"], { stdio: "inherit" });
  // The tests share a cache of translations, and leave the user's alone.
  const cache = mkdtempSync(join(tmpdir(), "gcemu-cache-"));
  process.env.GCEMU_CACHE = cache;
  return () => rmSync(cache, { recursive: true, force: true });
}
