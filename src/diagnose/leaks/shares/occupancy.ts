// What fills the heap at one collection, whether or not the pointers to it are real.
import { PAGE_COUNT, PAGE_SIZE, pageOf } from "../../../../emu/memory/pages.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import type { Node } from "../../heap-graph/graph.ts";
import type { HeapScan, LiveGraph } from "../../heap-graph/live-graph.ts";
import type { Serials } from "../../instruments/serials.ts";
import { type Sampled, Sampler } from "./sample.ts";

/** The largest of the six shares is at least this part of the heap. A smaller one needs no sample. */
const LEAST_SAMPLED = 1 / 6;

export interface Occupancy {
  heapBytes: number;
  /** Of the whole blocks that roots reach. */
  liveBytes: number;
  /** Of the blocks that no root reaches, but which are kept until finalizers have run. */
  finalizableBytes: number;
  /** The rest of the pages on which there is a block of either kind. */
  stuckBytes: number;
  /** Of the blocks that this collection frees. */
  garbageBytes: number;
  /** Whether the program has turned collections off. */
  isDisabled: boolean;
  /** `free` is a sample of the garbage, if no collection would have come to free it. */
  samples: Record<"live" | "waste" | "stuck" | "finalizable" | "free", Sampled[]>;
}

/** How many bytes of each page are in blocks that stay. */
class PageUse {
  private readonly bytes = new Uint16Array(PAGE_COUNT);
  private pages = 0;

  get touchedBytes(): number {
    return this.pages * PAGE_SIZE;
  }

  add(start: number, size: number): void {
    for (let at = start, end = start + size; at < end; ) {
      const page = pageOf(at);
      const next = Math.min(end, (page + 1) * PAGE_SIZE);
      if (this.bytes[page] === 0) this.pages++;
      this.bytes[page] += next - at;
      at = next;
    }
  }

  /** A block's part of the free bytes of its last page. */
  stuckBy(start: number, size: number): number {
    const end = start + size;
    const used = this.bytes[pageOf(end - 1)];
    return ((PAGE_SIZE - used) * Math.min(size, end - pageOf(end - 1) * PAGE_SIZE)) / used;
  }
}

export function occupancyOf({ collector }: Hosted, scan: HeapScan, serials: Serials): Occupancy {
  const { graph, finalizable } = scan;
  const { inspector } = collector;
  const heapBytes = inspector.regions().reduce((sum, { size }) => sum + size, 0);
  const pages = new PageUse();
  let [liveBytes, usedBytes, finalizableBytes] = [0, 0, 0];
  for (let node = 0; node < graph.bytes.length; node++) {
    pages.add(graph.start[node], graph.bytes[node]);
    liveBytes += graph.bytes[node];
    usedBytes += graph.used[node];
  }
  for (let index = 0; index < finalizable.bytes.length; index++) {
    pages.add(finalizable.start[index], finalizable.bytes[index]);
    finalizableBytes += finalizable.bytes[index];
  }
  const stuckBytes = pages.touchedBytes - liveBytes - finalizableBytes;
  const garbageBytes = Math.max(0, collector.usedBytes - liveBytes - finalizableBytes);
  const isDisabled = !collector.mayCollect;

  const isLarge = (bytes: number): boolean => bytes >= LEAST_SAMPLED * heapBytes;
  const sampleIfLarge = (total: number, bytesOf: (node: Node) => number): Sampled[] =>
    isLarge(total) ? sampleNodes(graph, total, bytesOf) : [];
  const [waiting, garbage] = [new Sampler(finalizableBytes), new Sampler(garbageBytes)];
  if (isLarge(finalizableBytes)) {
    for (const [index, serial] of finalizable.serial.entries())
      waiting.offer(serial, finalizable.bytes[index]);
  }
  if (isDisabled && isLarge(garbageBytes)) {
    inspector.forEachBlock((base, bytes) => {
      if (!scan.survives(base)) garbage.offer(serials.of(base), bytes);
    });
  }
  const samples = {
    live: sampleNodes(graph, liveBytes, (node) => graph.bytes[node]),
    waste: sampleIfLarge(liveBytes - usedBytes, (node) => graph.bytes[node] - graph.used[node]),
    stuck: sampleIfLarge(stuckBytes, (node) => pages.stuckBy(graph.start[node], graph.bytes[node])),
    finalizable: waiting.sample,
    free: garbage.sample,
  };
  return { heapBytes, liveBytes, finalizableBytes, stuckBytes, garbageBytes, isDisabled, samples };
}

function sampleNodes({ serial }: LiveGraph, total: number, bytesOf: (node: Node) => number): Sampled[] {
  const sampler = new Sampler(total);
  for (let node = 0; node < serial.length; node++) sampler.offer(serial[node], bytesOf(node), node);
  return sampler.sample;
}
