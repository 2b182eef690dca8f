import type { Steps } from "../../gc/host.ts";
import { PAGE_SIZE, WORD } from "../../gc/units.ts";
import { findSymbol, peek } from "../host/guest-data.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import { MIN_GROWTH } from "./growth.ts";
import type { Setting } from "./settings.ts";

const LONGEST_ENTRY = 4096;
const SUFFIXES: Record<string, number> = { "": 1, k: 2 ** 10, m: 2 ** 20, g: 2 ** 30 };

/** Any value turns these settings on. */
const SWITCHES: Record<string, Setting> = {
  GC_ALL_INTERIOR_POINTERS: "all_interior_pointers",
  GC_DONT_GC: "dont_gc",
  GC_FIND_LEAK: "find_leak",
};
/** These take a positive number, and ignore any other value. */
const NUMBERS: Record<string, Setting> = {
  GC_FREE_SPACE_DIVISOR: "free_space_divisor",
  GC_FULL_FREQUENCY: "full_freq",
  GC_PAUSE_TIME_TARGET: "time_limit",
};

/** As GC_parse_mem_size_arg: a number with K, M or G after it, or 0 if it is anything else. */
function parseSize(text: string): number {
  const [, digits = "0", suffix = ""] = /^\s*\+?(\d+)([kmg]?)$/i.exec(text) ?? [];
  return (Number(digits) * SUFFIXES[suffix.toLowerCase()]) % 2 ** 32;
}

/** The GC_… variables in the program's environment, as they are when it initializes the collector. */
export class Environment {
  private readonly values = new Map<string, string>();

  constructor(private readonly boehm: BoehmRuntime) {}

  has(name: string): boolean {
    return this.values.has(name);
  }

  get(name: string): string | undefined {
    return this.values.get(name);
  }

  /** Applies them to the settings. Returns the heap's first size. */
  *apply(): Steps<number> {
    const { settings, output } = this.boehm;
    this.read();
    yield* output.openLog();
    for (const [name, setting] of Object.entries(SWITCHES)) if (this.has(name)) settings.set(setting, 1);
    for (const [name, setting] of Object.entries(NUMBERS)) {
      const value = Number.parseInt(this.get(name) ?? "", 10);
      if (value > 0) settings.set(setting, value);
    }
    const unmaps = this.get("GC_FORCE_UNMAP_ON_GCOLLECT");
    if (unmaps !== undefined) settings.set("force_unmap_on_gcollect", Number(unmaps !== "0"));

    const [initial, maximum] = [this.get("GC_INITIAL_HEAP_SIZE"), this.get("GC_MAXIMUM_HEAP_SIZE")];
    const least = MIN_GROWTH * PAGE_SIZE;
    const size = initial === undefined ? least : parseSize(initial);
    if (initial !== undefined && size <= least)
      yield* output.warn("Bad initial heap size %s - ignoring it.", initial);
    if (maximum !== undefined) {
      if (parseSize(maximum) < size) yield* output.warn("Bad maximum heap size %s - ignoring it.", maximum);
      if (settings.get("max_retries") === 0) settings.set("max_retries", 2);
      settings.set("max_heap_size", parseSize(maximum));
    }
    return Math.max(size, least);
  }

  private read(): void {
    const { process } = this.boehm.hosted;
    const environ = findSymbol(process, "__environ") ?? findSymbol(process, "environ");
    for (let at = environ ? peek(process, environ) : 0; peek(process, at) !== 0; at += WORD) {
      const entry = peek(process, at);
      const bytes = Buffer.from(process.memory.bytes.subarray(entry, entry + LONGEST_ENTRY));
      const [, name, value] = /^(GC_\w+)=([^\0]*)/.exec(bytes.toString()) ?? [];
      if (name && !this.values.has(name)) this.values.set(name, value);
    }
  }
}
