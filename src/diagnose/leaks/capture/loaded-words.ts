// No file can hold the address of a block, so a word that is still as its file has it is no pointer to one.
// A relocation would have changed the word, or else have left the address of something in a module.
import { covers } from "../../../../emu/debug/ranges.ts";
import type { Process } from "../../../../emu/linux/kernel/process.ts";
import type { Root } from "../../../gc/tracing/roots.ts";
import { type Address, WORD } from "../../../gc/units.ts";
import { threadLocalRoots } from "../../../runtime/host/thread-roots.ts";
import { type Edge, type HeapGraph, rootEdgeCount } from "../../heap-graph/graph.ts";

/** The bytes that the loader put at an address and after it, from a segment or from the image of TLS. */
function imageAt(process: Process, { kind, thread: id = 0 }: Root, address: Address): Uint8Array | undefined {
  const thread = kind === "thread-local" ? process.threads.get(id) : undefined;
  if (!thread) {
    const module = process.modules.at(address);
    return module?.elf.bytesFrom(address - module.bias);
  }
  const block = threadLocalRoots(thread).find((block) => covers(block, address));
  const elf = process.modules.all.find(({ path }) => path === block?.name)?.elf;
  if (!block || !elf?.tls) return undefined;
  return elf.bytesFrom(elf.tls.address)?.subarray(address - block.start, elf.tls.fileSize);
}

export function findLoadedWords(process: Process, roots: readonly Root[], graph: HeapGraph): Set<Edge> {
  const edges = new Set<Edge>();
  for (let edge = 0; edge < rootEdgeCount(graph); edge++) {
    const image = imageAt(process, roots[graph.source[edge]], graph.address[edge]);
    if (!image || image.length < WORD) continue;
    if (new DataView(image.buffer, image.byteOffset).getUint32(0, true) === graph.value[edge])
      edges.add(edge);
  }
  return edges;
}
