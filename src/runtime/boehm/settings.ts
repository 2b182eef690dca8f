import type { Steps } from "../../gc/host.ts";
import type { Address } from "../../gc/units.ts";
import { plain, waiting } from "../entry-points.ts";
import { findSymbol, peek } from "../host/guest-data.ts";
import type { Hosted } from "../hosted.ts";
import type { EntryPoints } from "../runtime.ts";

/** Each has GC_set_NAME and GC_get_NAME, as far as `API` lists them. These are their first values in Boehm 8.2. */
const SETTINGS = {
  abort_func: 0,
  all_interior_pointers: 1,
  allocd_bytes_per_finalizer: 10_000,
  await_finalize_proc: 0,
  disable_automatic_collection: 0,
  dont_expand: 0,
  dont_gc: 0,
  dont_precollect: 0,
  finalize_on_demand: 0,
  finalizer_notifier: 0,
  find_leak: 0,
  force_unmap_on_gcollect: 0,
  free_space_divisor: 3,
  full_freq: 19,
  gc_no: 0,
  gcj_debug_kind: 0,
  gcj_kind: 0,
  greatest_plausible_heap_addr: 0,
  handle_fork: 1,
  is_valid_displacement_print_proc: 0,
  is_visible_print_proc: 0,
  java_finalization: 1,
  least_plausible_heap_addr: 2 ** 32 - 1,
  log_fd: 2,
  manual_vdb_allowed: 0,
  max_heap_size: 0,
  max_prior_attempts: 1,
  max_retries: 0,
  min_bytes_allocd: 1,
  no_dls: 0,
  non_gc_bytes: 0,
  on_collection_event: 0,
  on_heap_resize: 0,
  on_thread_event: 0,
  oom_fn: 0,
  pages_executable: 0,
  push_other_roots: 0,
  rate: 10,
  same_obj_print_proc: 0,
  stackbottom: 0,
  start_callback: 0,
  stop_func: 0,
  suspend_signal: 30,
  thr_restart_signal: 24,
  time_limit: 999_999,
  toggleref_func: 0,
  warn_proc: 0,
};

export type Setting = keyof typeof SETTINGS;

/**
 * A program may use a setting as a variable, so where the library has one, the value stays in the guest's
 * memory. Its name is GC_NAME.
 */
export class Settings {
  private readonly values = { ...SETTINGS };
  private timeLimitNs = 0;
  /** Looked up at first use: by then the loader has made the program's own copies of variables. */
  private readonly variables = new Map<Setting, Address | undefined>();

  constructor(
    private readonly hosted: Hosted,
    private readonly isVariable: (symbol: string) => boolean,
  ) {}

  get(name: Setting): number {
    const variable = this.variableOf(name);
    return variable === undefined ? this.values[name] : peek(this.hosted.process, variable) >>> 0;
  }

  set(name: Setting, value: number): void {
    const { memory } = this.hosted.process;
    const variable = this.variableOf(name);
    if (variable === undefined) this.values[name] = value >>> 0;
    else if (memory.prepareWrite(variable, 4)) memory.view.setUint32(variable, value, true);
  }

  add(name: Setting, change: number): void {
    this.set(name, this.get(name) + change);
  }

  /** Gives a setting its first value, without a look for its variable. */
  preset(name: Setting, value: number): void {
    this.values[name] = value;
  }

  entryPoints(): EntryPoints {
    const table: EntryPoints = {
      GC_set_time_limit_tv: plain(this.hosted, (milliseconds, nanoseconds) => {
        this.set("time_limit", milliseconds);
        this.timeLimitNs = nanoseconds;
      }),
      // It returns a struct, through a pointer that the callee pops.
      GC_get_time_limit_tv: { ...waiting((_thread, result) => this.storeTimeLimit(result)), pops: 4 },
    };
    for (const name of Object.keys(SETTINGS) as Setting[]) {
      table[`GC_get_${name}`] = plain(this.hosted, () => this.get(name));
      table[`GC_set_${name}`] = plain(this.hosted, (value) => this.set(name, value));
    }
    return table;
  }

  private *storeTimeLimit(result: Address): Steps<Address> {
    this.hosted.process.user.setWords(result, [this.get("time_limit"), this.timeLimitNs]);
    return result;
  }

  private variableOf(name: Setting): Address | undefined {
    if (!this.variables.has(name)) {
      const symbol = name === "abort_func" ? "GC_on_abort" : `GC_${name}`;
      this.variables.set(name, this.isVariable(symbol) ? findSymbol(this.hosted.process, symbol) : undefined);
    }
    return this.variables.get(name);
  }
}
