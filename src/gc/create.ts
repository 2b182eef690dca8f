import { BlockFormat } from "./blocks/block-format.ts";
import { Layouts } from "./blocks/layouts.ts";
import type { Collector } from "./collector.ts";
import type { Context, Instruments } from "./context.ts";
import { Sentinels } from "./debug/sentinels.ts";
import { Stomper } from "./debug/stomper.ts";
import type { Host } from "./host.ts";
import { ineffectiveOptions } from "./option-text.ts";
import {
  type CollectorKind,
  type CollectorName,
  defaultOptions,
  type Options,
  optionsOf,
} from "./options.ts";
import { Basic } from "./plans/basic.ts";
import { Cdgc } from "./plans/cdgc.ts";
import { Immix } from "./plans/immix.ts";
import { Naive } from "./plans/naive.ts";
import { PluginPlan } from "./plans/plugin.ts";
import { Stub } from "./plans/stub.ts";
import type { Plugin } from "./plugin/plugin.ts";
import type { RuntimePolicy } from "./policy.ts";
import { logger } from "./stats/log.ts";
import { combineObservers, type Observer } from "./stats/observer.ts";
import { allocationStatistics, collectionStatistics } from "./stats/statistics.ts";

const COLLECTORS: Record<CollectorName, new (context: Context) => Collector> = {
  cdgc: Cdgc,
  basic: Basic,
  immix: Immix,
  naive: Naive,
  stub: Stub,
};

/** One of the built-in collectors, or a user's own. */
export type CollectorChoice = CollectorName | Plugin;

export interface CollectorSetup extends Instruments {
  /** The user's options, which override the defaults of the collector and of the runtime. */
  options?: Partial<Options>;
  policy?: RuntimePolicy;
  observers?: readonly Observer[];
}

/** Creating a collector may map memory, read the clock and create files, so the host must be ready for that. */
export function createCollector(which: CollectorChoice, host: Host, setup: CollectorSetup = {}): Collector {
  const { policy = {}, observers = [] } = setup;
  const chosen = optionsFor(kindOf(which), policy, setup.options ?? {});
  for (const warning of ineffectiveOptions(setup.options ?? {}, chosen)) host.warn(warning);
  const options = inForce(kindOf(which), chosen, setup);
  const layouts = new Layouts(host);
  const format = new BlockFormat(host, layouts, options, policy);
  const sentinels = options.sentinel ? new Sentinels(host) : undefined;
  const stomper = options.mem_stomp ? new Stomper(host) : undefined;
  const observer = combineObservers([stomper ?? {}, ...reporters(host, options, layouts), ...observers]);
  const context = {
    name: typeof which === "string" ? which : which.name,
    host,
    options,
    policy,
    instruments: setup,
    observer,
    layouts,
    format,
    sentinels,
    stomper,
  };
  return typeof which === "string" ? new COLLECTORS[which](context) : new PluginPlan(context, which);
}

export function kindOf(which: CollectorChoice): CollectorKind {
  return typeof which === "string" ? which : "plug-in";
}

function optionsFor(kind: CollectorKind, policy: RuntimePolicy, given: Partial<Options>): Options {
  const options = defaultOptions(kind);
  if (policy.sizeClassOf) options.size_classes = "runtime";
  // These tune the collector's own rule, so whoever gives one means that rule.
  const tunesGrowth = given.min_free !== undefined || given.pre_alloc || given.early_collect;
  if (policy.growth && !tunesGrowth) options.growth = "runtime";
  if (given.size_classes === "type") {
    options.conservative = false;
    options.type_info = "outside";
  }
  if ((given.mark_threads ?? 1) > 1) options.mark = "stack";
  return { ...options, ...policy.defaults, ...given, ...policy.required };
}

/** Collectors share parts, so an option that one of them ignores must not reach those. */
function inForce(kind: CollectorKind, chosen: Options, { diagnosed }: Instruments): Options {
  return { ...defaultOptions(kind), ...optionsOf(kind, chosen), ...(diagnosed && { mark_threads: 1 }) };
}

function* reporters(host: Host, options: Options, layouts: Layouts): Generator<Observer> {
  const { malloc_stats_file, collect_stats_file, log_file, verbose } = options;
  if (malloc_stats_file) yield allocationStatistics(host.createFile(malloc_stats_file), layouts, host.now());
  if (collect_stats_file) yield collectionStatistics(host.createFile(collect_stats_file), host.now());
  if (log_file) {
    const file = host.createFile(log_file);
    yield logger(Math.max(verbose, 1), (line) => file.write(`${line}\n`));
  } else {
    yield logger(verbose, (line) => host.log(line));
  }
}
