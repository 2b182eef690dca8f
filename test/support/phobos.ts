// The unit tests of druntime and Phobos, built from the sources that gdc installs.

import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { compile } from "./compile.ts";
import { LONG } from "./long.ts";
import { newestImports } from "./newest.ts";
import { need } from "./tools.ts";

const QUICK = ["core.memory", "std.signals", "std.container.slist", "std.outbuffer"];
const OTHERS = `
  core.lifetime core.internal.array.appending core.internal.array.capacity core.sync.condition
  core.sync.mutex core.sync.rwmutex core.demangle core.thread.osthread
  std.array std.ascii std.base64 std.bigint std.bitmanip std.container.array
  std.container.binaryheap std.container.dlist std.container.rbtree std.csv std.digest.sha std.exception
  std.functional std.getopt std.regex std.string std.uri std.uuid std.xml std.zlib
  std.algorithm.mutation`;

/** A few, or all in the long set. */
export const PHOBOS_MODULES = LONG ? [...QUICK, ...OTHERS.trim().split(/\s+/)] : QUICK;

/** The same for the newest LDC. They are those that compile quickly and allocate. */
const NEWEST_QUICK = ["core.internal.array.capacity", "std.container.slist"];
const NEWEST_OTHERS = `
  core.memory core.exception core.internal.array.concatenation
  core.internal.array.construction core.internal.array.duplication core.sync.barrier core.sync.condition
  core.sync.mutex core.sync.rwmutex core.sync.semaphore core.thread.osthread core.demangle
  std.ascii std.base64 std.container.binaryheap std.container.dlist std.container.rbtree std.outbuffer
  std.signals std.uri std.zlib`;
export const NEWEST_MODULES = LONG ? [...NEWEST_QUICK, ...NEWEST_OTHERS.trim().split(/\s+/)] : NEWEST_QUICK;

function sourceOf(module: string, imports: string) {
  const path = join(imports, ...module.split("."));
  return existsSync(`${path}.d`) ? `${path}.d` : join(path, "package.d");
}

/** An executable that runs one module's tests. */
export function unitTestsOf(module: string) {
  need("gdc");
  const sources = execFileSync("gdc", ["-print-file-name=include/d"]).toString().trim();
  const versions = ["-fversion=StdUnittest", "-fversion=CoreUnittest"];
  return compile(sourceOf(module, sources), {
    name: module,
    flags: ["-funittest", "-fmain", "-fpreview=dip1000", ...versions],
  });
}

export function newestUnitTestsOf(module: string) {
  need("newest-d");
  const versions = ["-d-version=StdUnittest", "-d-version=CoreUnittest"];
  return compile(sourceOf(module, newestImports("ldc")), {
    name: module,
    dCompiler: "ldc",
    newest: true,
    // The linker may take the archive's copy of the module as well. Its tests then run twice.
    flags: ["-unittest", "-main", "-preview=dip1000", ...versions, "-Wl,--allow-multiple-definition"],
  });
}
