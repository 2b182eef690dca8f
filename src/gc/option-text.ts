import { type CollectorKind, OPTION_NAMES, OPTIONS, type OptionName, type Options } from "./options.ts";

export interface ParsedOptions {
  options: Partial<Options>;
  /** One line for each item that was left out. It quotes the user's text as it came. */
  problems: string[];
}

/** Reads `name=value:name`, the syntax of D_GC_OPTS. The last valid setting of an option wins. */
export function parseOptions(text: string): ParsedOptions {
  const options: Record<string, unknown> = {};
  const problems: string[] = [];
  for (const item of text.split(":").filter(Boolean)) {
    const [name, ...rest] = item.split("=");
    const value = rest.join("=");
    if (!Object.hasOwn(OPTIONS, name)) {
      problems.push(`unknown collector option "${name}"; the nearest is "${nearest(name, OPTION_NAMES)}"`);
      continue;
    }
    const { type } = OPTIONS[name as OptionName];
    const parsed = type.parse(value);
    if (parsed === undefined) {
      const hint = type.choices && value ? `; the nearest is "${nearest(value, type.choices)}"` : "";
      problems.push(`the collector option ${name} takes ${type.expected}, not "${value}"${hint}`);
    } else {
      options[name] = parsed;
    }
  }
  return { options, problems };
}

/** A line for each option that is switched on, but means nothing to this collector. */
export function idleOptions(options: Partial<Options>, collector: CollectorKind): string[] {
  return OPTION_NAMES.flatMap((name) => {
    const { only } = OPTIONS[name];
    if (options[name] === undefined || options[name] === false || !only || only.includes(collector))
      return [];
    return `the ${collector} collector ignores ${name}, which is an option of ${only.join(", ")}`;
  });
}

/** A line for each option that was given, but that the runtime has overruled or another option makes idle. */
export function ineffectiveOptions(given: Partial<Options>, effective: Options): string[] {
  // Whoever rules out a fork gives the reason.
  const overruled = OPTION_NAMES.filter(
    (name) => name !== "fork" && given[name] !== undefined && given[name] !== effective[name],
  );
  const needsFork = (["eager_alloc", "early_collect"] as const).filter(
    (name) => given[name] && !effective.fork,
  );
  return [
    ...overruled.map((name) => `this runtime requires ${name}=${showValue(effective[name])}`),
    ...needsFork.map((name) => `${name} has no effect without fork`),
    ...(given.max_depth !== undefined && effective.mark !== "hybrid"
      ? ["max_depth has no effect without mark=hybrid"]
      : []),
  ];
}

/** Pairs of settings that cannot go together, and why. */
const CONFLICTS: ((options: Partial<Options>) => string | false)[] = [
  ({ mark_threads = 1, mark = "stack" }) =>
    mark_threads > 1 &&
    mark !== "stack" &&
    `mark_threads=${mark_threads} cannot go with mark=${mark}: the threads steal from each other's mark stacks`,
  ({ size_classes, conservative }) =>
    size_classes === "type" &&
    conservative === true &&
    "size_classes=type cannot go with conservative: a type is known only by its pointer map",
  ({ size_classes, type_info }) =>
    size_classes === "type" &&
    type_info === "end" &&
    "size_classes=type cannot go with type_info=end: the page records the map, and the block does not",
];

/** The first reason why options that the user gave cannot go together. */
export function conflictIn(options: Partial<Options>): string | undefined {
  return CONFLICTS.map((conflict) => conflict(options)).find(Boolean) || undefined;
}

export interface OptionDescription {
  /** Such as `min_free=N`. */
  usage: string;
  /** Such as "5; basic 0". */
  defaults: string;
  collectors: string;
  doc: string;
}

export function describeOptions(): OptionDescription[] {
  return OPTION_NAMES.map((name) => {
    const { type, default: byDefault, except = {}, only, doc } = OPTIONS[name];
    const exceptions = Object.entries(except).map(([collector, value]) => `${collector} ${showValue(value)}`);
    const defaults = [showValue(byDefault), ...exceptions].join("; ");
    return { usage: name + type.syntax, defaults, collectors: only?.join(", ") ?? "all", doc };
  });
}

export function showValue(value: unknown): string {
  if (typeof value === "boolean") return value ? "on" : "off";
  return value === null || value === "" ? "none" : `${value}`;
}

function nearest(word: string, candidates: readonly string[]): string {
  const typed = word.slice(0, 64).toLowerCase();
  // A part of a name, such as "stomp", is nearer to it than any misspelling is.
  const distances = candidates.map((name) => (typed && name.includes(typed) ? 0 : editDistance(typed, name)));
  return candidates[distances.indexOf(Math.min(...distances))];
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (const letter of from) {
    const above = row;
    row = [above[0] + 1];
    for (let index = 0; index < to.length; index++) {
      row.push(Math.min(row[index] + 1, above[index + 1] + 1, above[index] + Number(letter !== to[index])));
    }
  }
  return row[to.length];
}
