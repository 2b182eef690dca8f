// The unit tests of druntime and Phobos, built from the sources that gdc installs.

import { execFileSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { compile, sourceFile } from "./compile.ts";
import { LONG } from "./long.ts";
import { need } from "./tools.ts";

const QUICK = ["core.memory", "std.signals", "std.container.slist", "std.outbuffer"];
const OTHERS = `
  core.lifetime core.internal.array.appending core.internal.array.capacity core.sync.condition
  core.sync.mutex core.sync.rwmutex core.demangle core.thread.osthread
  std.array std.ascii std.base64 std.bigint std.bitmanip std.container.array
  std.container.binaryheap std.container.dlist std.container.rbtree std.csv std.digest.sha std.exception
  std.functional std.getopt std.regex std.string std.uri std.uuid std.xml std.zip std.zlib
  std.algorithm.mutation`;

/** A few, or all in the long set. */
export const PHOBOS_MODULES = LONG ? [...QUICK, ...OTHERS.trim().split(/\s+/)] : QUICK;

/** One of std.zip's tests starts the host's unzip, and a guest cannot fork. */
function withoutUnzip(source: string) {
  return sourceFile("zip.d", readFileSync(source, "utf8").replace("version = HasUnzip;", "{}"));
}

/** An executable that runs one module's tests. */
export function unitTestsOf(module: string) {
  need("gdc");
  const sources = execFileSync("gdc", ["-print-file-name=include/d"]).toString().trim();
  const path = join(sources, ...module.split("."));
  const versions = ["-fversion=StdUnittest", "-fversion=CoreUnittest"];
  const source = existsSync(`${path}.d`) ? `${path}.d` : join(path, "package.d");
  return compile(module === "std.zip" ? withoutUnzip(source) : source, {
    name: module,
    flags: ["-funittest", "-fmain", "-fpreview=dip1000", ...versions],
  });
}
