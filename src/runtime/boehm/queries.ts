// What a program can ask Boehm's collector, about a block or about the heap.
import type { Address } from "../../../emu/memory/pages.ts";
import { Attr } from "../../gc/blocks/attr.ts";
import type { Steps } from "../../gc/host.ts";
import { plain, waiting } from "../entry-points.ts";
import type { Hosted } from "../hosted.ts";
import type { EntryPoints } from "../runtime.ts";
import { KINDS } from "./allocation.ts";
import type { Settings } from "./settings.ts";

/** 8.2.2, as GC_get_version packs it: the release whose interface this follows. */
const VERSION = 0x080202;

interface Counters {
  readonly totalBytes: number;
  readonly freedBytes: number;
}

export function queries(
  hosted: Hosted,
  settings: Settings,
  now: Counters,
  atCollection: Counters,
): EntryPoints {
  const { collector, host, process } = hosted;
  const { blocks } = collector;
  const sinceCollection = (): number => now.totalBytes - atCollection.totalBytes;
  const freedSinceCollection = (): number => now.freedBytes - atCollection.freedBytes;
  const sizeOf = (pointer: Address): number => blocks.sizeOf(blocks.addrOf(pointer));
  const identity = plain(hosted, (pointer) => pointer);
  const store = waiting(function* (_thread, place, pointer): Steps {
    process.user.setWord(place, pointer);
  });
  /** Fills a struct GC_prof_stats_s. As the real function does, it sets the fields that it lacks to -1. */
  const profile = waiting(function* (_thread, stats, size): Steps<number> {
    const heap = [host.mappedBytes, collector.freeBytes, 0, sinceCollection(), atCollection.totalBytes, 0];
    const fields = [...heap, settings.get("gc_no"), 0, 0, 0, freedSinceCollection(), host.mappedBytes];
    const count = Math.min(size >>> 2, 1024);
    process.user.setWords(
      stats,
      Array.from({ length: count }, (_, index) => fields[index] ?? -1),
    );
    return 4 * Math.min(count, fields.length);
  });

  return {
    GC_base: plain(hosted, (pointer) => blocks.addrOf(pointer)),
    GC_size: plain(hosted, sizeOf),
    GC_is_heap_ptr: plain(hosted, (pointer) => blocks.addrOf(pointer) !== 0),
    GC_get_kind_and_size: waiting(function* (_thread, block, size): Steps<number> {
      if (size) process.user.setWord(size, sizeOf(block));
      const attr = collector.inspector.blockAt(block)?.attr ?? 0;
      return KINDS.indexOf(attr & (Attr.NoScan | Attr.Uncollectable));
    }),
    GC_same_obj: identity,
    GC_is_visible: identity,
    GC_is_valid_displacement: identity,
    GC_ptr_store_and_dirty: store,
    GC_debug_ptr_store_and_dirty: store,

    GC_get_version: plain(hosted, () => VERSION),
    GC_is_init_called: plain(hosted, () => true),
    GC_get_gc_no: plain(hosted, () => settings.get("gc_no")),
    GC_get_heap_size: plain(hosted, () => host.mappedBytes),
    GC_get_obtained_from_os_bytes: plain(hosted, () => host.mappedBytes),
    GC_get_free_bytes: plain(hosted, () => collector.freeBytes),
    GC_get_memory_use: plain(hosted, () => collector.usedBytes),
    GC_get_total_bytes: plain(hosted, () => now.totalBytes),
    GC_get_bytes_since_gc: plain(hosted, sinceCollection),
    GC_get_expl_freed_bytes_since_gc: plain(hosted, freedSinceCollection),
    GC_get_full_gc_total_time: plain(hosted, () => Math.floor(collector.totals.collectionNs / 1e6)),
    GC_get_prof_stats: profile,
    GC_get_prof_stats_unsafe: profile,
    GC_get_heap_usage_safe: waiting(function* (_thread, heap, free, unmapped, since, total): Steps {
      const values = [host.mappedBytes, collector.freeBytes, 0, sinceCollection(), now.totalBytes];
      for (const [index, place] of [heap, free, unmapped, since, total].entries()) {
        if (place) process.user.setWord(place, values[index]);
      }
    }),
  };
}
