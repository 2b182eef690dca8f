// The collector options in --help, with their defaults for each collector and each runtime.
import { Help } from "commander";
import { describeOptions, showValue } from "../gc/option-text.ts";
import { OPTION_NAMES, OPTIONS, type OptionName, type Options } from "../gc/options.ts";
import { BOEHM_RULES } from "../runtime/boehm/rules.ts";
import { DRUNTIME_RULES } from "../runtime/druntime/rules.ts";
import type { RuntimeRules } from "../runtime/rules.ts";

const WIDTH = 80;
const INDENT = " ".repeat(6);

const NOTES = `A runtime's default wins over a collector's. D's gcopt may change it.
Naming --gc cdgc turns fork on for every runtime. Giving min_free, pre_alloc or
early_collect selects growth=collector. With --gc own, only collect_stats_file
acts.`;

function defaultsOf({ collector: { sizeClassOf, defaults, required } }: RuntimeRules): Partial<Options> {
  return { growth: "runtime", ...(sizeClassOf && { size_classes: "runtime" }), ...defaults, ...required };
}

/** Such as "; for D off". A default that every collector has anyway is left out. */
function runtimeDefaults(name: OptionName): string {
  const { default: usual, except } = OPTIONS[name];
  const texts = Object.entries({ D: DRUNTIME_RULES, Boehm: BOEHM_RULES }).map(([runtime, rules]) => {
    const value = defaultsOf(rules)[name];
    return value === undefined || (value === usual && !except) ? "" : `; for ${runtime} ${showValue(value)}`;
  });
  return texts.join("");
}

export function collectorHelp(): string {
  const indented = (text: string): string =>
    new Help().boxWrap(text, WIDTH - INDENT.length).replace(/^/gm, INDENT);
  const entries = describeOptions().map(({ usage, defaults, collectors, doc }, i) => {
    const scope = collectors === "all" ? "" : `  (${collectors} only)`;
    return `  ${usage}${scope}\n${indented(doc)}\n${indented(`Default: ${defaults}${runtimeDefaults(OPTION_NAMES[i])}`)}`;
  });
  return `\nCollector options:\n${entries.join("\n")}\n\n${NOTES}`;
}
