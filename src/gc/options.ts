export const COLLECTOR_NAMES = ["cdgc", "basic", "immix", "naive", "stub"] as const;
export type CollectorName = (typeof COLLECTOR_NAMES)[number];
/** For their defaults and options, all users' collectors are one kind. */
export type CollectorKind = CollectorName | "plug-in";

/** A kind of value. */
export interface ValueType<T> {
  /** As help shows it, after the option's name. */
  syntax: string;
  /** Completes "it takes …". */
  expected: string;
  /** The words that it accepts, if it has a fixed set. */
  choices?: readonly string[];
  parse(text: string): T | undefined;
}

export interface Option<T> {
  type: ValueType<T>;
  default: T;
  /** The collectors whose default is another. */
  except?: Partial<Record<CollectorKind, T>>;
  /** The collectors that act on it, if not all do. */
  only?: readonly CollectorKind[];
  doc: string;
}

export interface PreAllocation {
  mebibytes: number;
  pools: number;
}

const flag: ValueType<boolean> = {
  syntax: "",
  expected: "0, 1, true or false",
  parse(text: string): boolean | undefined {
    if (/^(|true)$/i.test(text)) return true;
    if (/^false$/i.test(text)) return false;
    return /^[+-]?\d+$/.test(text) ? Number(text) !== 0 : undefined;
  },
};

const path: ValueType<string> = { syntax: "=FILE", expected: "a path", parse: (text) => text };

function integer(max: number, min = 0): ValueType<number> {
  return {
    syntax: "=N",
    expected: `an integer from ${min} to ${max}`,
    parse: (text) =>
      /^\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : undefined,
  };
}

/** Named alone, it is 1. */
const level: ValueType<number> = {
  ...integer(2 ** 30),
  syntax: "[=N]",
  parse: (text) => integer(2 ** 30).parse(text || "1"),
};

function oneOf<const T extends string>(...choices: T[]): ValueType<T> {
  return {
    syntax: `=${choices.join("|")}`,
    expected: `${choices.slice(0, -1).join(", ")} or ${choices.at(-1)}`,
    choices,
    parse: (text) => choices.find((choice) => choice === text),
  };
}

const poolSizes: ValueType<PreAllocation | null> = {
  syntax: "=S[xN]",
  expected: "S or SxN, for N pools of S MiB and less than 4096 MiB in all",
  parse(text: string): PreAllocation | undefined {
    const [, size, count = "1"] = /^(\d+)(?:x(\d+))?$/.exec(text) ?? [];
    const total = Number(size) * Number(count);
    return total > 0 && total < 4096 ? { mebibytes: Number(size), pools: Number(count) } : undefined;
  },
};

function option<T>(
  type: ValueType<T>,
  byDefault: NoInfer<T>,
  doc: string,
  scope: Pick<Option<NoInfer<T>>, "except" | "only"> = {},
): Option<T> {
  return { type, default: byDefault, doc, ...scope };
}

const CDGC = ["cdgc"] as const;
const MARK_POOLS = ["cdgc", "basic"] as const;
const IMMIX = ["immix"] as const;
const MARKERS = ["cdgc", "basic", "immix"] as const;
const POOLS = ["cdgc", "basic", "stub"] as const;

/** Every collector option. Parsing, help and the manual all come from here. */
export const OPTIONS = {
  fork: option(flag, true, "Mark in a forked process, while the program runs.", { only: CDGC }),
  eager_alloc: option(flag, true, "Map a new pool rather than wait for a forked mark.", { only: CDGC }),
  early_collect: option(flag, false, "Start a forked mark once less than min_free is free.", { only: CDGC }),
  min_free: option(integer(100), 5, "Grow if a collection leaves less than N% of the heap free.", {
    only: MARKERS,
    except: { basic: 0, immix: 20 },
  }),
  growth: option(
    oneOf("collector", "runtime"),
    "collector",
    "Whose rule says when to collect, and how far to grow.",
    { only: POOLS },
  ),
  pre_alloc: option(poolSizes, null, "Start with N pools of S MiB.", { only: [...MARKERS, "stub"] }),
  commit: option(flag, false, "Commit a pool 16 pages at a time, as they are needed.", {
    only: POOLS,
    except: { basic: true },
  }),

  defrag: option(oneOf("never", "auto", "always"), "auto", "When to move blocks out of their segments.", {
    only: IMMIX,
  }),
  generational: option(flag, false, "Collect only the young blocks, while that frees enough.", {
    only: IMMIX,
  }),

  conservative: option(flag, true, "Ignore pointer maps.", {
    except: { cdgc: false, immix: false, "plug-in": false },
  }),
  type_info: option(oneOf("end", "outside"), "end", "Keep a map's address in the block's last word, or not."),
  mark: option(
    oneOf("iterative", "hybrid", "stack", "reversal"),
    "stack",
    "How the marker finds its next block.",
    {
      only: MARKERS,
      except: { basic: "iterative" },
    },
  ),
  max_depth: option(integer(2 ** 30), 100, "How deep hybrid marking recurses.", { only: MARKERS }),
  mark_threads: option(integer(64, 1), 1, "Mark with N threads, which steal work from each other.", {
    only: MARKERS,
  }),
  lazy_sweep: option(flag, false, "Spread the sweep over allocations.", { only: MARK_POOLS }),
  size_classes: option(
    oneOf("pow2", "fine", "exact", "type", "runtime"),
    "pow2",
    "Small blocks in powers of two or steps of 16 bytes, by size, by type, or as the runtime has them.",
    {
      only: POOLS,
    },
  ),
  thread_local: option(flag, false, "Let each thread allocate from pages of its own, without the lock.", {
    only: POOLS,
  }),
  bitmaps: option(
    oneOf("full", "lean"),
    "full",
    "Five bitmaps for every page, or four for the pages of small blocks.",
    { only: POOLS },
  ),

  blacklist: option(flag, false, "Avoid the pages that false pointers already hit.", { only: MARKERS }),
  ignore_slack: option(flag, false, "Let a pointer into a block's unused tail keep nothing."),
  precise_data: option(flag, false, "Skip the static data that debug information shows to hold no pointer."),

  mem_stomp: option(flag, false, "Fill new and freed blocks with patterns, and verify them on reuse."),
  sentinel: option(flag, false, "Put guard bytes around each block, and verify them when it is freed."),
  mprotect: option(flag, false, "Give each cell pages of its own, which fault while it is free.", {
    only: ["naive"],
  }),
  verify: option(flag, false, "Trace the heap again, and abort if a reachable block was left unmarked."),
  no_collect: option(flag, false, "Never collect."),
  no_sweep: option(flag, false, "Mark, but neither finalize nor sweep."),
  no_free: option(flag, false, "Ignore explicit frees."),

  malloc_stats_file: option(path, "", "Write a row of CSV for each allocation."),
  collect_stats_file: option(path, "", "Write a row of CSV for each collection."),
  verbose: option(level, 0, "Log collections (1), mappings too (2), and every block (3)."),
  log_file: option(path, "", "Log to this file, not to standard error. Implies at least verbose=1."),
};

export type OptionName = keyof typeof OPTIONS;
export type Options = { [Name in OptionName]: (typeof OPTIONS)[Name]["default"] };

export const OPTION_NAMES = Object.keys(OPTIONS) as OptionName[];

export function defaultOptions(collector: CollectorKind): Options {
  const entries = OPTION_NAMES.map((name) => [
    name,
    OPTIONS[name].except?.[collector] ?? OPTIONS[name].default,
  ]);
  return Object.fromEntries(entries);
}

/** Those of the options that a collector acts on. */
export function optionsOf(collector: CollectorKind, options: Options): Partial<Options> {
  const names = OPTION_NAMES.filter((name) => OPTIONS[name].only?.includes(collector) ?? true);
  return Object.fromEntries(names.map((name) => [name, options[name]]));
}

/** The files that a collector with these options will create. */
export function filesOf(options: Partial<Options>): string[] {
  return OPTION_NAMES.flatMap((name) =>
    OPTIONS[name].type === path && options[name] ? `${options[name]}` : [],
  );
}
