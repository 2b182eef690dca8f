import type { Location } from "../../../emu/debug/location.ts";
import type { CodeOwner, RuntimeRules } from "../rules.ts";
import { DRUNTIME_ADVICE } from "./advice.ts";
import { D_ARRAYS } from "./arrays.ts";

/** The functions of druntime and Phobos, and the destructors that the compiler writes. */
const LIBRARY_FUNCTION = /^(thunk for )?(core|rt|object|gc|gcc|ldc|std)\.|\.__(field|aggr)Dtor\(/;
/** A name without a package is that of a C function. */
const D_FUNCTION = /^\w+\.[A-Z_a-z]/;
/** Objects that die together call these to unhook from one another, as those of std.signals do. */
const DISPOSE_EVENTS = ["_d_monitordelete", "rt_detachDisposeEvent", "_d_toObject"];

/**
 * druntime's finalizers rely on no block being reused before the last of them has run: an associative array's
 * entry needs its TypeInfo. Those of Phobos have no such promise, though its reference counts rely on it too.
 */
function finalizerOwner(frames: readonly Location[], programPath: string): CodeOwner {
  // A stripped program has no names at all.
  const isInProgram = ({ function: name, module }: Location): boolean =>
    name === undefined ? module === programPath : D_FUNCTION.test(name) && !LIBRARY_FUNCTION.test(name);
  if (frames.some((frame) => DISPOSE_EVENTS.includes(frame.function ?? ""))) return "runtime";
  if (frames.some(isInProgram)) return "program";
  return frames.some((frame) => frame.function?.startsWith("std.")) ? "library" : "runtime";
}

const BINS = [16, 32, 48, 64, 96, 128, 176, 256, 368, 512, 816, 1024, 1360, 2048];

export const DRUNTIME_RULES: RuntimeRules = {
  name: "druntime",
  collector: {
    defaults: { conservative: true, fork: false },
    sizeClassOf: (bytes) => BINS.find((bin) => bin >= bytes) as number,
    finalizesByAddress: true,
    // An array keeps its length at the block's end, where a map's address would go.
    required: { type_info: "outside" },
  },
  scansThreadLocals: true,
  stopHandlers: ["thread_suspendHandler", "thread_resumeHandler"],
  arrays: D_ARRAYS,
  finalizerOwner,
  library: {
    sources: /\/(libphobos|phobos|druntime|include\/d)\//,
    functions: /^(gc_|_d_|_aa|(rt|core|object|std)\.)/,
    standardFunctions: /^std\./,
    data: /^((std|core|rt|gc|gcc|etc|object)\.|TypeInfo)/,
    outermost: ["D main", "fiber_entryPoint"],
  },
  advice: DRUNTIME_ADVICE,
};
