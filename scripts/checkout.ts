import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { packagePath } from "../emu/package-root.ts";
import { CACHE } from "./sysroot.ts";

/** Returns a folder that has this commit, installed and built. It is made once, in the cache. */
export function checkoutOf(commit: string): string {
  const git = (...args: string[]): Buffer =>
    execFileSync("git", args, { cwd: packagePath(), maxBuffer: 2 ** 30 });
  const hash = git("rev-parse", "--verify", `${commit}^{commit}`).toString().trim();
  const folder = join(CACHE, "commits", hash);
  const finished = join(folder, ".built");
  if (existsSync(finished)) return folder;
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  execFileSync("tar", ["-x"], { cwd: folder, input: git("archive", hash) });
  execFileSync("npm", ["ci", "--silent"], { cwd: folder, stdio: "inherit" });
  writeFileSync(finished, "");
  return folder;
}
