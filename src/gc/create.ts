import { Basic } from "./basic.ts";
import { BlockFormat } from "./block-format.ts";
import { Cdgc } from "./cdgc.ts";
import type { Collector } from "./collector.ts";
import type { Context, Instruments } from "./context.ts";
import type { Host } from "./host.ts";
import { Layouts } from "./layouts.ts";
import { logger } from "./log.ts";
import { Naive } from "./naive.ts";
import { combineObservers, type Observer } from "./observer.ts";
import { type CollectorName, defaultOptions, type Options } from "./options.ts";
import type { RuntimePolicy } from "./policy.ts";
import { allocationStatistics, collectionStatistics } from "./statistics.ts";
import { Stomper } from "./stomper.ts";
import { Stub } from "./stub.ts";

const COLLECTORS: Record<CollectorName, new (context: Context) => Collector> = {
  cdgc: Cdgc,
  basic: Basic,
  naive: Naive,
  stub: Stub,
};

export interface CollectorSetup extends Instruments {
  /** The user's. They win over the defaults of the collector and of the runtime. */
  options?: Partial<Options>;
  policy?: RuntimePolicy;
  observers?: readonly Observer[];
}

/** It may map memory, read the clock and create files, so the host must be ready for that. */
export function createCollector(name: CollectorName, host: Host, setup: CollectorSetup = {}): Collector {
  const { policy = {}, observers = [] } = setup;
  const options = { ...defaultOptions(name), ...policy.defaults, ...setup.options, ...policy.required };
  const layouts = new Layouts(host);
  const format = new BlockFormat(host, layouts, options, policy);
  const stomper = options.mem_stomp ? new Stomper(host) : undefined;
  const observer = combineObservers([stomper ?? {}, ...reporters(host, options, layouts), ...observers]);
  const context = { name, host, options, policy, instruments: setup, observer, layouts, format, stomper };
  return new COLLECTORS[name](context);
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
