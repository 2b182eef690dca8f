// What a program can ask Boehm's collector, about a block or about the heap.
import type { Steps } from "../../gc/host.ts";
import { type Address, WORD } from "../../gc/units.ts";
import { plain, waiting } from "../entry-points.ts";
import type { EntryPoints } from "../runtime.ts";
import type { BoehmRuntime } from "./boehm-runtime.ts";
import { LARGEST_SMALL_OBJECT } from "./sizes.ts";

const MAX_FIELDS = 1024;

export function queries(boehm: BoehmRuntime): EntryPoints {
  const { hosted, blocks, growth, settings, sizes } = boehm;
  const { collector, host, process } = hosted;
  const totalBytes = (): number => growth.allocatedBytes + growth.allocatedBeforeCollection;
  // The collector's own answer lets the program use all of the block.
  const sizeOf = (pointer: Address): number => collector.blocks.sizeOf(blocks.baseOf(pointer));
  /** Fills a struct GC_prof_stats_s. As the real function does, it sets the fields that it lacks to -1. */
  const profile = waiting(function* (_thread, stats, size): Steps<number> {
    const fields = [
      ...[host.mappedBytes, collector.freeBytes, 0, growth.allocatedBytes, growth.allocatedBeforeCollection],
      ...[settings.get("non_gc_bytes"), settings.get("gc_no"), 0],
      ...[growth.reclaimedBytes, growth.reclaimedBeforeCollection, growth.freedBytes, host.mappedBytes],
    ];
    const count = Math.min(size >>> 2, MAX_FIELDS);
    process.user.setWords(
      stats,
      Array.from({ length: count }, (_, index) => fields[index] ?? -1),
    );
    return WORD * Math.min(count, fields.length);
  });

  return {
    GC_base: plain(hosted, (pointer) => blocks.baseOf(pointer)),
    GC_size: plain(hosted, sizeOf),
    GC_is_heap_ptr: plain(hosted, (pointer) => collector.inspector.contains(pointer)),
    GC_get_kind_and_size: waiting(function* (_thread, pointer, size): Steps<number> {
      if (size) process.user.setWord(size, sizeOf(pointer));
      return blocks.kindOf(blocks.baseOf(pointer)).index;
    }),
    GC_get_size_map_at: plain(hosted, (bytes) => (bytes > LARGEST_SMALL_OBJECT ? -1 : sizes.known(bytes))),

    GC_get_heap_size: plain(hosted, () => host.mappedBytes),
    GC_get_obtained_from_os_bytes: plain(hosted, () => host.mappedBytes),
    GC_get_free_bytes: plain(hosted, () => collector.freeBytes),
    GC_get_memory_use: plain(hosted, () => collector.usedBytes),
    GC_get_total_bytes: plain(hosted, totalBytes),
    GC_get_bytes_since_gc: plain(hosted, () => growth.allocatedBytes),
    GC_get_expl_freed_bytes_since_gc: plain(hosted, () => growth.freedBytes),
    GC_incr_bytes_allocd: plain(hosted, (bytes) => {
      growth.allocatedBytes += bytes | 0;
    }),
    GC_incr_bytes_freed: plain(hosted, (bytes) => {
      growth.freedBytes += bytes | 0;
    }),
    GC_get_full_gc_total_time: plain(hosted, () => Math.floor(collector.totals.collectionNs / 1e6)),
    GC_get_prof_stats: profile,
    GC_get_prof_stats_unsafe: profile,
    GC_get_heap_usage_safe: waiting(function* (_thread, heap, free, unmapped, since, total): Steps {
      const values = [host.mappedBytes, collector.freeBytes, 0, growth.allocatedBytes, totalBytes()];
      for (const [index, place] of [heap, free, unmapped, since, total].entries()) {
        if (place) process.user.setWord(place, values[index]);
      }
    }),
  };
}
