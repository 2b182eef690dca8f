// The programs that are timed against qemu-i386, the Unicorn engine and a native build.
import { join } from "node:path";
import { SYSROOT } from "../sysroot.ts";
import type { Command } from "./measure.ts";
import { executable, htmlFile, textFile } from "./programs.ts";

export interface Group {
  /** Bounds on the time against qemu's: for the geometric mean, and for each program. */
  mean: number;
  worst?: number;
  /** Without it, the program's collector is hosted. */
  ownCollector?: boolean;
  workloads: Record<string, Workload>;
}

export interface Workload {
  /** Chosen so that qemu takes a few seconds. */
  size: number;
  /** For the Unicorn engine, which is slow. */
  small: number;
  guest(size: number): Command;
  native?(size: number): Command;
  /** It needs the sysroot's shared libraries. */
  dynamic?: boolean;
}

function built(file: string, size: number, small: number, ...flags: string[]): Workload {
  return {
    size,
    small,
    guest: (size) => [executable(file, flags), String(size)],
    native: (size) => [executable(file, flags, "native"), String(size)],
  };
}

function floatingPoint([nbody, gauss, spectrum]: number[], ...flags: string[]): Record<string, Workload> {
  return {
    nbody: built("nbody.c", nbody, 1, ...flags),
    gauss: built("gauss.c", gauss, 2, ...flags),
    spectrum: built("spectrum.c", spectrum, 2, ...flags),
  };
}

const gzip: Workload = {
  size: 150,
  small: 5,
  guest: (size) => [join(SYSROOT, "bin/busybox"), "gzip", "-c", textFile(size)],
};

const w3m: Workload = {
  size: 100,
  small: 2,
  guest: (size) => [join(SYSROOT, "usr/bin/w3m"), "-dump", "-cols", "80", htmlFile(size)],
  dynamic: true,
};

const words = built("words.d", 40, 1);
export const objects = built("objects.d", 100, 1);
export const boehmTrees = built("../../../guest/bench/sbtree.c", 16, 10, "-fwrapv", "-DBOEHM", "-lgc");

export const GROUPS: Record<string, Group> = {
  integer: {
    mean: 0.6,
    worst: 1.2,
    ownCollector: true,
    workloads: {
      sort: built("sort.c", 200, 4),
      sprintf: built("sprintf.c", 200, 4),
      recursion: built("recursion.c", 200, 4),
      bytecode: built("bytecode.c", 300, 8),
      gzip,
      sha256: built("sha256.c", 150, 4),
      trees: built("search-trees.c", 150, 4),
      words,
      w3m,
    },
  },
  x87: { mean: 0.41, ownCollector: true, workloads: floatingPoint([20, 120, 150]) },
  sse2: {
    mean: 0.44,
    ownCollector: true,
    workloads: floatingPoint([100, 1000, 200], "-msse2", "-mfpmath=sse"),
  },
  allocation: { mean: 0.4, workloads: { objects, words, sbtree: boehmTrees, w3m } },
};
