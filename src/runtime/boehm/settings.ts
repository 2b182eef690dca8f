import type { Address } from "../../../emu/memory/pages.ts";
import { plain } from "../entry-points.ts";
import { findSymbol, peek } from "../host/guest-data.ts";
import type { Hosted } from "../hosted.ts";
import type { EntryPoints } from "../runtime.ts";

/** Each has GC_set_NAME and GC_get_NAME. These are their first values in Boehm 8.2. */
const SETTINGS = {
  // These change what the hosted collector does.
  oom_fn: 0,
  warn_proc: 0,
  finalize_on_demand: 0,
  finalizer_notifier: 0,
  no_dls: 0,
  disable_automatic_collection: 0,
  start_callback: 0,
  on_collection_event: 0,
  push_other_roots: 0,
  // These tune the real collector, and are only remembered.
  all_interior_pointers: 1,
  java_finalization: 1,
  allocd_bytes_per_finalizer: 10_000,
  dont_expand: 0,
  dont_precollect: 0,
  force_unmap_on_gcollect: 0,
  free_space_divisor: 3,
  full_freq: 19,
  handle_fork: 0,
  log_fd: 2,
  manual_vdb_allowed: 0,
  markers_count: 0,
  max_prior_attempts: 1,
  max_retries: 0,
  min_bytes_allocd: 1,
  non_gc_bytes: 0,
  pages_executable: 0,
  rate: 10,
  time_limit: 999_999,
  abort_func: 0,
  stop_func: 0,
  on_heap_resize: 0,
  on_thread_event: 0,
};

/** Older programs use these as variables, so their values stay in the guest's memory. */
const VARIABLES = [
  "finalize_on_demand",
  "finalizer_notifier",
  "no_dls",
  "oom_fn",
  "dont_gc",
  "gc_no",
] as const;

const INTERIOR_POINTERS =
  "the program turns interior pointers off, but a hosted collector always follows them. " +
  "A fault that depends on this shows only with --gc own.";

export type Setting = keyof typeof SETTINGS | (typeof VARIABLES)[number];

export class Settings {
  private readonly values: Record<Setting, number> = { ...SETTINGS, dont_gc: 0, gc_no: 0 };
  private variables: Partial<Record<Setting, Address>> | undefined;

  constructor(private readonly hosted: Hosted) {}

  get(name: Setting): number {
    const variable = this.variableOf(name);
    return variable === undefined ? this.values[name] : peek(this.hosted.process, variable);
  }

  set(name: Setting, value: number): void {
    const { memory } = this.hosted.process;
    const variable = this.variableOf(name);
    if (variable !== undefined && memory.prepareWrite(variable, 4))
      memory.view.setUint32(variable, value, true);
    else this.values[name] = value;
    if (name === "all_interior_pointers" && value === 0) this.hosted.process.kernel.warn(INTERIOR_POINTERS);
  }

  entryPoints(): EntryPoints {
    const table: EntryPoints = {};
    for (const name of Object.keys(SETTINGS) as Setting[]) {
      table[`GC_get_${name}`] = plain(this.hosted, () => this.get(name));
      table[`GC_set_${name}`] = plain(this.hosted, (value) => this.set(name, value));
    }
    return table;
  }

  private variableOf(name: Setting): Address | undefined {
    this.variables ??= Object.fromEntries(
      VARIABLES.map((each) => [each, findSymbol(this.hosted.process, `GC_${each}`)]),
    );
    return this.variables[name];
  }
}
