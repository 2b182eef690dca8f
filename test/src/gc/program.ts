import type { MockHost } from "../../../src/conformance/mock-host.ts";
import { MockProgram } from "../../../src/conformance/mock-program.ts";
import type { CollectorSetup } from "../../../src/gc/create.ts";
import { parseOptions } from "../../../src/gc/option-text.ts";
import type { CollectorName } from "../../../src/gc/options.ts";

/** A collector and its options, as `--gc` and `--gc-opts` take them. Between them they use every option. */
export const COLLECTING = [
  "cdgc",
  "cdgc fork=0",
  "cdgc eager_alloc=0",
  "cdgc early_collect:min_free=40",
  "cdgc conservative:pre_alloc=1x3",
  "cdgc type_info=outside:mark=iterative",
  "cdgc mark=hybrid:max_depth=2:size_classes=fine",
  "cdgc lazy_sweep:min_free=0",
  "cdgc mem_stomp:sentinel",
  "cdgc mem_stomp:lazy_sweep:early_collect",
  "cdgc blacklist",
  "cdgc ignore_slack:precise_data",
  "basic",
  "basic conservative=0:mark=stack:min_free=30",
  "basic lazy_sweep:size_classes=fine:mark=hybrid",
  "basic sentinel:ignore_slack",
  "basic mem_stomp:blacklist",
  "basic mark=reversal:conservative=0:bitmaps=lean:commit=0:verify",
  "basic mark_threads=3:size_classes=exact:verify",
  "basic thread_local:mem_stomp",
  "cdgc mark=reversal:commit:size_classes=exact",
  "cdgc mark_threads=4:thread_local:lazy_sweep:verify",
  "cdgc size_classes=type:bitmaps=lean:verify",
  "immix",
  "immix defrag=always:verify",
  "immix defrag=always:type_info=outside:mem_stomp:sentinel:mark_threads=2",
  "immix generational:verify",
  "immix generational:defrag=always:mark=reversal:ignore_slack",
  "immix conservative:blacklist:mark=iterative:min_free=0",
  "naive",
  "naive conservative=0:ignore_slack",
  "naive mprotect:mem_stomp",
  "naive sentinel:mem_stomp",
];
export const KEEPING = [
  "stub",
  "stub sentinel:mem_stomp",
  "stub size_classes=type:thread_local",
  "immix no_sweep",
  "cdgc no_collect",
  "cdgc no_sweep",
  "naive no_sweep",
];

/** A mock program under one such configuration. */
export class Program extends MockProgram {
  constructor(configuration: string, setup: CollectorSetup = {}, host?: MockHost) {
    const [name, text = ""] = configuration.split(" ");
    const { options, problems } = parseOptions(text);
    if (problems.length > 0) throw new Error(problems[0]);
    super(name as CollectorName, { ...setup, options }, host);
  }
}
