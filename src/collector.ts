// The export `gcemu/collector`. Whatever is listed here must keep working in every later release.
import type { ConformanceResult } from "./conformance/suite.ts";
import type { CollectorClass } from "./gc/plugin/interface.ts";
import { pluginOf } from "./session/plugin.ts";

export type { Collector, CollectorClass, Heap } from "./gc/plugin/interface.ts";
export type { ConformanceResult };

/** `gcemu conformance`. It rejects with a GcemuError if the class lacks one of a collector's methods. */
export async function conformance(Collector: CollectorClass): Promise<ConformanceResult[]> {
  const plugin = pluginOf(Collector?.name || "that was given", Collector);
  return (await import("./conformance/suite.ts")).runConformance(plugin);
}
