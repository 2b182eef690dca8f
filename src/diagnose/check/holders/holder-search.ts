// The second replay: which words pointed to the block when it was found dead, and why each was missed.

import { type Address, PAGE_SIZE } from "../../../../emu/memory/pages.ts";
import type { BlockDetails } from "../../../gc/debug/inspector.ts";
import type { Observer } from "../../../gc/stats/observer.ts";
import type { Root } from "../../../gc/tracing/roots.ts";
import { WORD } from "../../../gc/units.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import { type Block, describeBlock } from "../../describe/blocks.ts";
import { type Place, Places } from "../../describe/places.ts";
import type { Word } from "../../heap-graph/all-memory.ts";
import { scanDeadBlocks } from "../../heap-graph/dead-graph.ts";
import { Serials } from "../../instruments/serials.ts";
import type { Recording } from "../../replay/recording.ts";
import type { Disguise } from "../finding.ts";
import type { Sweep } from "../history/block-history.ts";
import { replayToViolation } from "../replay.ts";
import type { Violation } from "../violations.ts";
import type { Candidate } from "./candidates.ts";
import type { CauseName } from "./causes.ts";
import { findDisguises } from "./disguises.ts";
import { KernelUses } from "./kernel-use.ts";
import { type Use, watchLaterUse } from "./later-use.ts";
import { MissedPointerClassifier } from "./missed-pointer-cause.ts";
import { type Reference, referencesTo } from "./references.ts";

/** Random data can hit a large block more often than this. Pointers to a block's start are kept first. */
const MAX_CANDIDATES = 10_000;
const UNUSED: Use = { lastRead: 0, isOverwritten: false };

export interface HolderQuestion {
  violation: Violation;
  /** The block that was accessed, and the collection that swept it. */
  block: BlockDetails;
  sweep: Sweep;
}

export interface Holders {
  candidates: Candidate[];
  disguises: Disguise[];
  /** The serial number of each block that a candidate lies in or leads through. */
  serialOf: Map<Block, number>;
}

export function findHolders(recording: Recording, question: HolderQuestion): Promise<Holders> {
  return replayToViolation(recording, question.violation, (hosted) => {
    const serials = new Serials();
    const search = new HolderSearch(hosted, serials, question);
    return { observers: [serials, search], answer: () => search.holders() };
  });
}

/** Searches memory as the collection starts, and then watches which of the words found get used. */
class HolderSearch implements Observer {
  private readonly candidates: Candidate[] = [];
  private readonly serialOf = new Map<Block, number>();
  private disguised: Disguise[] = [];
  private uses = new Map<Address, Use>();

  constructor(
    private readonly hosted: Hosted,
    private readonly serials: Serials,
    private readonly question: HolderQuestion,
  ) {}

  holders(): Holders {
    const { candidates, serialOf } = this;
    for (const candidate of candidates) {
      const isFollowed = candidate.cause === "deadBlock" && candidate.use.lastRead > 0;
      if (isFollowed && this.question.violation.access.inFinalizer) candidate.cause = "finalizerOrder";
    }
    return { candidates, disguises: this.disguises(), serialOf };
  }

  /** Those that the program read come first, and those that it only overwrote are left out. */
  private disguises(): Disguise[] {
    return this.disguised
      .map((disguise) => ({ disguise, use: this.useOf(disguise) }))
      .filter(({ use }) => use.lastRead > 0 || !use.isOverwritten)
      .sort((a, b) => b.use.lastRead - a.use.lastRead)
      .map(({ disguise, use }) => ({ ...disguise, readAt: use.firstRead?.site() }));
  }

  collectionStarted(number: number, roots: readonly Root[]): void {
    const { violation, block, sweep } = this.question;
    if (number !== sweep.number) return;
    const { hosted, candidates } = this;
    const places = new Places(hosted);
    const placeOf = (word: Word): Place => {
      if ("kernel" in word) return { region: "kernel", kernel: word.kernel };
      return "address" in word ? places.at(word.address) : places.register(word.thread, word.register);
    };
    const classifier = new MissedPointerClassifier(hosted, roots, sweep.cause === "exit");
    const graph = scanDeadBlocks(hosted, sweep, block);
    const references = [...referencesTo(graph)].sort(
      (a, b) => Number(b.value === b.target) - Number(a.value === a.target),
    );
    for (const reference of references.slice(0, MAX_CANDIDATES)) {
      const place = placeOf(reference);
      const cause = classifier.causeFor(reference, place);
      const thread =
        cause === "stackLeftOut" || cause === "suspendedStack"
          ? hosted.process.threads.get(place.thread ?? 0)
          : undefined;
      if (cause)
        candidates.push({
          ...this.candidate(reference, place, cause),
          scanned: thread && classifier.scannedOf(thread),
        });
    }
    this.disguised = findDisguises(hosted, [violation.access.address, block.base]).map((word) => ({
      ...placeOf(word),
      value: word.value,
      form: word.form,
    }));

    const words = [...candidates.map(({ place }) => place), ...this.disguised];
    this.uses = watchLaterUse(
      hosted.process,
      words.flatMap(({ address }) => address ?? []),
    );
    const kernelUses = new KernelUses(hosted.process);
    for (const candidate of candidates) {
      candidate.use = candidate.call ? kernelUses.of(candidate.value) : this.useOf(candidate.place);
    }
  }

  private useOf({ address }: Place): Use {
    return this.uses.get(address ?? 0) ?? UNUSED;
  }

  private candidate(reference: Reference, place: Place, cause: CauseName): Candidate {
    const { value, target, via } = reference;
    const { inspector } = this.hosted.collector;
    const { size } = inspector.blockAt(target) as BlockDetails;
    const isExact = value === target;
    const isPastEnd = value >= target + size;
    const isUnalignedMatch = (place.address ?? 0) % WORD !== 0 && (!isExact || via !== undefined);
    const pointsToNextBlock =
      isPastEnd && !place.register && (cause !== "pastTheEnd" || !!inspector.blockAt(value));
    if (place.block) this.serialOf.set(place.block, this.serials.of(place.block.address));
    return {
      place,
      value,
      cause,
      isExact,
      since: this.serials.of(target),
      use: UNUSED,
      call: "call" in reference ? reference.call : undefined,
      isDoubtful: isPastEnd || isUnalignedMatch,
      needsRead: pointsToNextBlock || (isUnalignedMatch && size > PAGE_SIZE),
      via: via && { length: via.length, blocks: via.starts.map((start) => this.blockAt(start)) },
    };
  }

  private blockAt(start: Address): Block {
    const block = describeBlock(this.hosted.collector.inspector.blockAt(start) as BlockDetails);
    this.serialOf.set(block, this.serials.of(start));
    return block;
  }
}
