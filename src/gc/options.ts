export const COLLECTOR_NAMES = ["cdgc", "basic", "naive", "stub"] as const;
export type CollectorName = (typeof COLLECTOR_NAMES)[number];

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
  except?: Partial<Record<CollectorName, T>>;
  /** The collectors that act on it, if not all do. */
  only?: readonly CollectorName[];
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

function integer(max: number): ValueType<number> {
  return {
    syntax: "=N",
    expected: `an integer from 0 to ${max}`,
    parse: (text) => (/^\d+$/.test(text) && Number(text) <= max ? Number(text) : undefined),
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
const POOLS = ["cdgc", "basic", "stub"] as const;

/** Every collector option. Parsing, help and the manual all come from here. */
export const OPTIONS = {
  fork: option(flag, true, "Mark in a forked process, while the program runs.", { only: CDGC }),
  eager_alloc: option(flag, true, "Map a new pool rather than wait for a forked mark.", { only: CDGC }),
  early_collect: option(flag, false, "Start a forked mark once less than min_free is free.", { only: CDGC }),
  min_free: option(integer(100), 5, "Grow if a collection leaves less than N% of the heap free.", {
    only: MARK_POOLS,
    except: { basic: 0 },
  }),
  growth: option(
    oneOf("collector", "runtime"),
    "collector",
    "Whose rule says when to collect, and how far to grow.",
    { only: POOLS },
  ),
  pre_alloc: option(poolSizes, null, "Start with N pools of S MiB.", { only: POOLS }),

  conservative: option(flag, true, "Ignore pointer maps.", { except: { cdgc: false } }),
  type_info: option(oneOf("end", "outside"), "end", "Keep a map's address in the block's last word, or not."),
  mark: option(oneOf("iterative", "hybrid", "stack"), "stack", "How the marker finds its next block.", {
    only: MARK_POOLS,
    except: { basic: "iterative" },
  }),
  max_depth: option(integer(2 ** 30), 100, "How deep hybrid marking recurses.", { only: MARK_POOLS }),
  lazy_sweep: option(flag, false, "Spread the sweep over allocations.", { only: MARK_POOLS }),
  size_classes: option(
    oneOf("pow2", "fine", "runtime"),
    "pow2",
    "Small blocks in powers of two, steps of 16 bytes, or the runtime's own sizes.",
    {
      only: POOLS,
    },
  ),

  blacklist: option(flag, false, "Avoid the pages that false pointers already hit.", { only: MARK_POOLS }),
  ignore_slack: option(flag, false, "Let a pointer into a block's unused tail keep nothing."),
  precise_data: option(flag, false, "Skip the static data that debug information shows to hold no pointer."),

  mem_stomp: option(flag, false, "Fill new and freed blocks with patterns, and verify them on reuse."),
  sentinel: option(flag, false, "Put guard bytes around each block, and verify them when it is freed."),
  mprotect: option(flag, false, "Give each cell pages of its own, which fault while it is free.", {
    only: ["naive"],
  }),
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

export function defaultOptions(collector: CollectorName): Options {
  const entries = OPTION_NAMES.map((name) => [
    name,
    OPTIONS[name].except?.[collector] ?? OPTIONS[name].default,
  ]);
  return Object.fromEntries(entries);
}

/** The files that a collector with these options will create. */
export function filesOf(options: Partial<Options>): string[] {
  return OPTION_NAMES.flatMap((name) =>
    OPTIONS[name].type === path && options[name] ? `${options[name]}` : [],
  );
}
