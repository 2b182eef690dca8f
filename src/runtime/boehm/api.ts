// Every public name of Boehm 8.2, with what a hosted collector does about it. docs/boehm.md is made from this.
import type { Module } from "../../../emu/elf/elf.ts";
import { GcemuError } from "../../../emu/failure.ts";
import { printable } from "../../../emu/text.ts";
import { plain, unsupported } from "../entry-points.ts";
import type { Hosted } from "../hosted.ts";
import type { EntryPoints } from "../runtime.ts";

/**
 * What is hosted acts as in the real collector. A setting that is remembered reads back, and has no effect.
 * A function that is ignored returns 0.
 */
export type SupportLevel = "hosted" | "remembered" | "ignored";

export interface ApiRow {
  of: "function" | "variable" | "environment";
  status: SupportLevel;
  names: string[];
  note: string;
}

/** Names are given without GC_. One that starts with `*` stands for both GC_get_NAME and GC_set_NAME. */
function row(of: ApiRow["of"], status: SupportLevel, names: string, note: string): ApiRow {
  const expand = (name: string): string[] =>
    name[0] === "*" ? [`get_${name.slice(1)}`, `set_${name.slice(1)}`] : [name];
  return {
    of,
    status,
    note,
    names: names
      .trim()
      .split(/\s+/)
      .flatMap(expand)
      .map((name) => `GC_${name}`),
  };
}

const hosted = (names: string, note: string): ApiRow => row("function", "hosted", names, note);
const ignored = (names: string, note: string): ApiRow => row("function", "ignored", names, note);

export const API: readonly ApiRow[] = [
  hosted("init is_init_called get_version *dont_precollect", "Starting. The version is the library's own."),
  hosted(
    `malloc malloc_atomic malloc_uncollectable malloc_atomic_uncollectable malloc_stubborn malloc_ignore_off_page
     malloc_atomic_ignore_off_page memalign posix_memalign strdup strndup realloc free *oom_fn abort_on_oom`,
    "Allocation. A free of an address where no block starts gets a warning.",
  ),
  hosted(
    "malloc_many generic_malloc_many",
    "A list holds up to a page of blocks, for the inline allocators.",
  ),
  hosted(
    `new_kind new_kind_inner new_proc new_proc_inner new_free_list new_free_list_inner malloc_kind
     malloc_kind_global generic_malloc generic_malloc_ignore_off_page generic_malloc_uncollectable
     generic_or_special_malloc mark_and_push`,
    "Kinds, with all four forms of descriptor. A kind's free list stays empty.",
  ),
  hosted(
    `make_descriptor malloc_explicitly_typed malloc_explicitly_typed_ignore_off_page calloc_explicitly_typed
     init_gcj_malloc gcj_malloc gcj_malloc_ignore_off_page`,
    "Typed allocation.",
  ),
  hosted(
    "register_disclaim_proc init_finalized_malloc finalized_malloc",
    "A disclaim procedure is called in the collection that finds its block dead. The real one may call it later.",
  ),
  hosted(
    "is_marked set_mark_bit clear_mark_bit enumerate_reachable_objects_inner",
    "Mark bits. A block that the root hook marks is kept, and as a rule not scanned.",
  ),
  hosted(
    "*all_interior_pointers register_displacement debug_register_displacement *pages_executable",
    "Which pointers count, and whether the heap may hold code.",
  ),
  hosted(
    `register_finalizer register_finalizer_ignore_self register_finalizer_no_order register_finalizer_unreachable
     invoke_finalizers should_invoke_finalizers finalize_all *finalize_on_demand *finalizer_notifier
     *java_finalization *await_finalize_proc`,
    "Finalizers that become due together run in the order of their registration. The real order is a hash table's.",
  ),
  hosted(
    `register_disappearing_link general_register_disappearing_link unregister_disappearing_link
     move_disappearing_link register_long_link unregister_long_link move_long_link toggleref_add *toggleref_func`,
    "Weak and toggle references.",
  ),
  hosted(
    `add_roots remove_roots clear_roots exclude_static_roots clear_exclusion_table *no_dls is_tmp_root
     register_has_static_roots_callback *push_other_roots push_all push_all_eager push_conditional`,
    "Roots. The first root hook is what pushes the stacks.",
  ),
  hosted(
    `gcollect gcollect_and_unmap try_to_collect collect_a_little enable disable is_disabled *stop_func
     *disable_automatic_collection *force_unmap_on_gcollect *start_callback *on_collection_event`,
    "Collections. A stop function is asked before the mark and after it, about as often as the real one asks.",
  ),
  hosted(
    `expand_hp set_max_heap_size *dont_expand *free_space_divisor *min_bytes_allocd *allocd_bytes_per_finalizer
     *non_gc_bytes incr_bytes_allocd incr_bytes_freed *on_heap_resize`,
    "When to collect, and how far to grow.",
  ),
  hosted(
    `pthread_create pthread_join pthread_detach pthread_exit pthread_cancel pthread_sigmask dlopen
     allow_register_threads register_my_thread unregister_my_thread thread_is_registered *suspend_signal
     *thr_restart_signal *on_thread_event suspend_thread resume_thread is_thread_suspended stop_world_external
     start_world_external call_with_alloc_lock alloc_lock alloc_unlock`,
    "Threads, and the lock.",
  ),
  hosted(
    `get_stack_base get_my_stackbottom set_stackbottom call_with_stack_base register_altstack do_blocking
     call_with_gc_active clear_stack`,
    "Stacks.",
  ),
  hosted(
    `base size is_heap_ptr get_kind_and_size get_size_map_at same_obj is_visible is_valid_displacement pre_incr
     post_incr ptr_store_and_dirty debug_ptr_store_and_dirty`,
    "Questions about blocks. A block that is free has no base.",
  ),
  hosted(
    `get_gc_no get_heap_size get_free_bytes get_memory_use get_obtained_from_os_bytes get_total_bytes
     get_bytes_since_gc get_expl_freed_bytes_since_gc get_heap_usage_safe get_prof_stats get_prof_stats_unsafe
     get_full_gc_total_time`,
    "Statistics. The heap's size and its free part are the hosted collector's.",
  ),
  hosted(
    `debug_malloc debug_malloc_atomic debug_malloc_uncollectable debug_malloc_atomic_uncollectable
     debug_malloc_stubborn debug_malloc_ignore_off_page debug_malloc_atomic_ignore_off_page
     debug_generic_or_special_malloc debug_gcj_malloc debug_strdup debug_strndup debug_realloc debug_free
     debug_malloc_replacement debug_realloc_replacement debug_register_finalizer
     debug_register_finalizer_ignore_self debug_register_finalizer_no_order debug_register_finalizer_unreachable
     *find_leak register_describe_type_fn`,
    "Debugging, and leak-finding mode. A block has the guard words at its end, and no header.",
  ),
  hosted(
    `printf err_printf log_printf set_log_fd *warn_proc ignore_warn_proc *abort_func dump dump_named dump_regions
     dump_finalization`,
    "Printing. A dump describes the hosted heap.",
  ),
  hosted("enable_incremental", "It only initializes the collector, as on a system without dirty bits."),
  row(
    "function",
    "remembered",
    "*full_freq *time_limit *time_limit_tv *rate *max_prior_attempts *manual_vdb_allowed",
    "They tune incremental collection.",
  ),
  row(
    "function",
    "remembered",
    "*max_retries",
    "A hosted collector always collects once more before it gives up.",
  ),
  ignored(
    `is_incremental_mode incremental_protection_needs start_incremental_collection change_stubborn
     end_stubborn_change debug_change_stubborn debug_end_stubborn_change`,
    "Every collection is a full one.",
  ),
  ignored("get_parallel set_markers_count start_mark_threads", "The guest has no marker threads."),
  hosted("set_handle_fork", "Unless it is 0, a fork with the stop signal blocked gets a warning."),
  ignored("atfork_prepare atfork_parent atfork_child", "A child can always use the collector."),
  ignored("get_unmapped_bytes", "What is unmapped leaves the heap."),
  ignored("get_debug_header_size", "A block has no header."),
  ignored("print_free_list", "The free lists are empty."),
  ignored("push_finalizer_structures", "Finalizers are always among the roots."),
  ignored("start_performance_measurement", "Collections are always timed."),
  ignored("noop1 deinit", "They leave nothing to do."),

  row(
    "variable",
    "hosted",
    `all_interior_pointers dont_expand dont_gc dont_precollect finalize_on_demand finalizer_notifier find_leak
     free_space_divisor java_finalization no_dls non_gc_bytes oom_fn on_abort on_heap_resize push_other_roots
     stackbottom same_obj_print_proc is_valid_displacement_print_proc is_visible_print_proc`,
    "A program may assign them.",
  ),
  row(
    "variable",
    "hosted",
    "gc_no gcj_kind gcj_debug_kind least_plausible_heap_addr greatest_plausible_heap_addr",
    "They are kept up to date.",
  ),
  row(
    "variable",
    "remembered",
    "full_freq time_limit max_retries use_entire_heap",
    "They only tune the real collector.",
  ),
  row(
    "variable",
    "ignored",
    "parallel arrays objfreelist_ptr aobjfreelist_ptr uobjfreelist_ptr auobjfreelist_ptr debug_header_size",
    "They keep their first values, so the free lists are empty.",
  ),

  row(
    "environment",
    "hosted",
    `INITIAL_HEAP_SIZE MAXIMUM_HEAP_SIZE FREE_SPACE_DIVISOR DONT_GC ALL_INTERIOR_POINTERS FORCE_UNMAP_ON_GCOLLECT
     IGNORE_GCJ_INFO FIND_LEAK FINDLEAK_DELAY_FREE ABORT_ON_LEAK LOOP_ON_ABORT LOG_FILE ONLY_LOG_TO_FILE
     DUMP_REGULARLY`,
    "They are read when the collector is initialized.",
  ),
  row("environment", "hosted", "PRINT_STATS PRINT_VERBOSE_STATS", "They log one line for each collection."),
  row("environment", "remembered", "FULL_FREQUENCY PAUSE_TIME_TARGET", "They tune incremental collection."),
  row(
    "environment",
    "ignored",
    `ENABLE_INCREMENTAL DISABLE_INCREMENTAL MARKERS NPROCS RETRY_SIGNALS UNMAP_THRESHOLD USE_ENTIRE_HEAP
     USE_GETWRITEWATCH
     LARGE_ALLOC_WARN_INTERVAL NO_BLACKLIST_WARNING PRINT_ADDRESS_MAP PRINT_BACK_HEIGHT TRACE`,
    "They tune or trace the real collector's own workings.",
  ),
];

/** It only returns a constant, which programs compare with their header's. So it runs as guest code. */
const VERSION_FUNCTION = "GC_get_version";

export function isVariable(name: string): boolean {
  return API.some(({ of, names }) => of === "variable" && names.includes(name));
}

/** A static program does not show which of its symbols are public, so a later version's could not be caught. */
function refuseLaterVersion({ elf, path }: Module): void {
  const symbol = elf.symbols.find("GC_version");
  const [, minor = 0, major = 0] = (symbol && elf.bytesFrom(symbol.address)) ?? [];
  if (major < 8 || (major === 8 && minor <= 2)) return;
  const wayOut = "Link it with version 8.2 or with a shared libgc, or run it with --gc own.";
  throw new GcemuError(
    printable(
      `${path} has Boehm's collector ${major}.${minor} linked in, which gcemu cannot host. ${wayOut}`,
    ),
  );
}

/** Gives each public function its entry point. One that a later library adds stops the run by its name. */
export function bindApi(host: Hosted, module: Module, implemented: EntryPoints): EntryPoints {
  const { elf } = module;
  const isLibrary = elf.interpreter === undefined && elf.needed.length > 0;
  if (!isLibrary) refuseLaterVersion(module);
  const exported = isLibrary ? elf.symbols.withPrefix("GC_") : [];
  const table: EntryPoints = Object.fromEntries(exported.map(({ name }) => [name, unsupported(host, name)]));
  const nothing = plain(host, () => 0);
  for (const { status, names } of API.filter(({ of }) => of === "function")) {
    for (const name of names.filter((name) => name !== VERSION_FUNCTION)) {
      table[name] = status === "ignored" ? nothing : implemented[name];
      if (!table[name]) throw new Error(`${name} is listed as ${status}, but has no entry point`);
    }
  }
  delete table[VERSION_FUNCTION];
  return table;
}
