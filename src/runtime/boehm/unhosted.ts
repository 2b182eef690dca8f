import type { Module } from "../../../emu/elf/elf.ts";

/** These functions only tune the real collector, or ask about a mode that is always off here. Each returns 0. */
export const IGNORED = `
  init deinit allow_register_threads start_mark_threads enable_incremental is_incremental_mode
  incremental_protection_needs start_incremental_collection start_performance_measurement
  register_displacement debug_register_displacement register_altstack change_stubborn end_stubborn_change
  debug_change_stubborn debug_end_stubborn_change noop1 ignore_warn_proc atfork_prepare atfork_parent
  atfork_child get_parallel get_find_leak get_unmapped_bytes get_debug_header_size set_time_limit_tv
  set_suspend_signal set_thr_restart_signal incr_bytes_allocd incr_bytes_freed default_oom_fn`
  .trim()
  .split(/\s+/)
  .map((name) => `GC_${name}`);

/** The rest of Boehm 8.2's public functions. A static program does not show which of its symbols are public. */
const PUBLIC = `
  abort_on_oom clear_mark_bit clear_stack debug_gcj_malloc dump dump_finalization
  dump_named dump_regions enumerate_reachable_objects_inner err_printf finalized_malloc gcj_malloc
  gcj_malloc_ignore_off_page get_await_finalize_proc get_size_map_at get_time_limit_tv get_toggleref_func
  init_finalized_malloc init_gcj_malloc is_marked is_thread_suspended is_tmp_root log_printf mark_and_push
  new_free_list new_free_list_inner new_kind new_kind_inner new_proc new_proc_inner post_incr pre_incr
  print_free_list printf push_finalizer_structures register_describe_type_fn register_disclaim_proc
  register_has_static_roots_callback resume_thread set_await_finalize_proc set_find_leak set_mark_bit
  set_toggleref_func start_world_external stop_world_external suspend_thread toggleref_add`;

/** Every function through which a program could enter the real collector. */
export function publicFunctions({ elf }: Module): string[] {
  const isLibrary = elf.interpreter === undefined && elf.needed.length > 0;
  const exported = isLibrary ? elf.symbols.withPrefix("GC_").map(({ name }) => name) : [];
  const known = PUBLIC.trim().split(/\s+/);
  return [...exported, ...known.map((name) => `GC_${name}`)];
}
