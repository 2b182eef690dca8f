// The last replay: where some blocks were allocated, and which code stored the missed pointers.
import { isDeepStrictEqual } from "node:util";
import { covers, type Range } from "../../../../emu/debug/ranges.ts";
import type { Thread } from "../../../../emu/linux/kernel/thread.ts";
import { Access, type Address } from "../../../../emu/memory/pages.ts";
import type { Observer } from "../../../gc/stats/observer.ts";
import type { RootRange } from "../../../gc/tracing/roots.ts";
import { WORD } from "../../../gc/units.ts";
import { ownStack } from "../../../runtime/host/thread-roots.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import type { Block } from "../../describe/blocks.ts";
import { type Place, Places } from "../../describe/places.ts";
import { type Site, StackTrace, siteOf } from "../../describe/stacks.ts";
import { AllocationSites } from "../../instruments/allocation-sites.ts";
import { type ForeignBlock, runFindingForeignBlocks } from "../../instruments/foreign-blocks.ts";
import { watchSystemCalls } from "../../instruments/system-calls.ts";
import { WordWatcher } from "../../instruments/word-watcher.ts";
import type { Recording } from "../../replay/recording.ts";
import { attachIntrusiveDetectors } from "../detectors.ts";
import type { Candidate } from "../holders/candidates.ts";
import type { CauseName } from "../holders/causes.ts";
import { expectPause } from "../replay.ts";

/** A word further than this above the stack pointer is not taken for part of a coroutine's stack. */
const LARGEST_COROUTINE = 1 << 20;
const SAVES_CONTEXT = /^_*(swap|get|make)context$/;

/** The write that put a pointer into a word. */
interface Store {
  trace: StackTrace;
  /** If the word was part of the writer's stack then: its name, and whether that was the thread's own stack. */
  onStack?: { place: Place; isOwn: boolean };
}

interface Observations {
  stores: Map<Address, Store>;
  foreignBlocks: Map<Address, ForeignBlock>;
  /** The system calls that handed pointers to the kernel. */
  calls: Map<Candidate, Site>;
  /** The roots of the collection. */
  ranges: RootRange[];
}

export interface ProvenanceQuestion {
  /** Blocks, with their serial numbers. Each is given its type and the stack that allocated it. */
  blocks: Map<Block, number>;
  /** Each is given a more exact place and cause, where the replay shows one. */
  candidates: Candidate[];
  /** The collection at whose start the replay ends. By default it ends once the blocks have been allocated. */
  untilCollection?: number;
}

/** How a candidate's word came to hold the pointer. */
export interface Provenance {
  storedAt?: Site;
  foreignBlock?: ForeignBlock;
}

export async function findProvenance(
  recording: Recording,
  question: ProvenanceQuestion,
): Promise<Map<Candidate, Provenance>> {
  const { blocks, candidates, untilCollection } = question;
  const sites = new AllocationSites(new Set(blocks.values()));
  const found: Observations = { stores: new Map(), foreignBlocks: new Map(), ranges: [], calls: new Map() };
  const { stores, foreignBlocks } = found;
  const firstStore = Math.min(...candidates.map(({ since }) => since));
  const wordsWhere = (isWanted: (place: Place) => boolean): Address[] =>
    candidates.flatMap(({ place }) => (isWanted(place) && place.address) || []);

  const provenances = await recording.replay({
    events: ["allocated", "collectionStarted", "finalizing"],
    bystanders: attachIntrusiveDetectors,
    attach(hosted) {
      const { process } = hosted;
      watchSystemCalls(process, {
        returned(thread): void {
          for (const candidate of candidates) {
            if (isDeepStrictEqual(candidate.call, thread.currentCall))
              found.calls.set(candidate, siteOf(thread));
          }
        },
      });
      const observer: Observer = {
        allocated({ serial }): void {
          // Stack words are written too often to watch, and their frames already say enough.
          if (serial === firstStore)
            watchStores(
              hosted,
              wordsWhere(({ region }) => region !== "stack"),
              stores,
            );
          if (untilCollection === undefined && sites.isComplete) process.kernel.stop({ kind: "paused" });
        },
        collectionStarted(number, roots): void {
          if (number !== untilCollection) return;
          found.ranges = roots.filter((root) => "start" in root);
          process.kernel.halt({ kind: "paused" });
        },
      };
      const answer = (): Map<Candidate, Provenance> => {
        for (const [block, serial] of blocks) Object.assign(block, sites.bySerial.get(serial));
        return new Map(candidates.map((candidate) => [candidate, refine(hosted, candidate, found)]));
      };
      return { observers: [sites.observer(hosted), observer, ...attachIntrusiveDetectors(hosted)], answer };
    },
    async run(session): Promise<void> {
      const words = wordsWhere(({ region }) => region === "foreign");
      expectPause(await runFindingForeignBlocks(session, words, foreignBlocks));
    },
  });
  return provenances ?? new Map();
}

/** From now on, keeps the latest store to each word in `stores`. */
function watchStores(hosted: Hosted, words: Address[], stores: Map<Address, Store>): void {
  const watcher = new WordWatcher(hosted.process, Access.Write, {
    trapped(word, thread): void {
      if (thread) stores.set(word, describeStore(hosted, thread, word));
    },
  });
  for (const word of words) watcher.add(word);
}

function describeStore(hosted: Hosted, thread: Thread, address: Address): Store {
  const trace = new StackTrace(thread);
  const { esp } = thread.registers;
  if (address < esp - WORD || address > esp + LARGEST_COROUTINE) return { trace };
  const place = new Places(hosted).at(address);
  // A push writes just below the stack pointer.
  if (!place.frame && address >= esp) return { trace };
  return { trace, onStack: { place, isOwn: covers(ownStack(thread), address) } };
}

/** Memory that seemed to be merely foreign may turn out to be a stack, or freed, or the runtime's own. */
function refine(
  hosted: Hosted,
  candidate: Candidate,
  { stores, foreignBlocks, ranges, calls }: Observations,
): Provenance {
  const { address = 0, block, region } = candidate.place;
  const store = stores.get(address);
  const provenance = {
    storedAt: store?.trace.site() ?? calls.get(candidate),
    foreignBlock: foreignBlocks.get(address),
  };
  if (block && region === "heap") candidate.place = new Places(hosted).inBlock(block, address);
  if (candidate.cause !== "foreignMemory") return provenance;
  candidate.cause = causeOfForeign(hosted, provenance, store);
  if (store?.onStack) candidate.place = store.onStack.place;
  const scanned = partsScanned(provenance.foreignBlock, ranges);
  if (candidate.cause === "foreignMemory" && scanned.length > 0)
    Object.assign(candidate, { cause: "shortRange", scanned });
  return provenance;
}

function partsScanned(memory: ForeignBlock | undefined, ranges: RootRange[]): Range[] {
  // A mapping may hold many objects, of which the program rightly registers some.
  if (!memory || memory.allocator.startsWith("mmap")) return [];
  const whole = { start: memory.address, end: memory.address + memory.size };
  return ranges.filter(({ start }) => covers(whole, start)).map(({ start, end }) => ({ start, end }));
}

function causeOfForeign(
  { rules }: Hosted,
  { storedAt, foreignBlock }: Provenance,
  store: Store | undefined,
): CauseName {
  const innermost = (site: Site | undefined): string => site?.stack[0]?.function ?? "";
  if (foreignBlock?.freed) return "freedMemory";
  if (store?.onStack) return store.onStack.isOwn ? "exitedThread" : "coroutine";
  if (SAVES_CONTEXT.test(innermost(storedAt))) return "coroutine";
  return rules.arrays?.allocatesCache(innermost(foreignBlock?.allocatedAt)) ? "arrayCache" : "foreignMemory";
}
