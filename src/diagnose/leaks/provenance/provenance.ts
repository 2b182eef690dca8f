// A last replay learns where the few words and blocks of the report came from, unless that is known already.
import type { Observer } from "../../../gc/stats/observer.ts";
import type { Root } from "../../../gc/tracing/roots.ts";
import { type Address, WORD } from "../../../gc/units.ts";
import { peek } from "../../../runtime/host/guest-data.ts";
import type { Hosted } from "../../../runtime/hosted.ts";
import type { Block } from "../../describe/blocks.ts";
import { isLibraryData } from "../../describe/library-data.ts";
import { isLibraryFrame } from "../../describe/own-frames.ts";
import { type Place, Places } from "../../describe/places.ts";
import { type Edge, NO_ADDRESS, type Node, rootEdgeCount } from "../../heap-graph/graph.ts";
import { blockOf } from "../../heap-graph/live-graph.ts";
import { placeOfRootEdge } from "../../heap-graph/root-variables.ts";
import { AllocationSites } from "../../instruments/allocation-sites.ts";
import { SiteNumbers } from "../../instruments/site-numbers.ts";
import { endReplay, type Recording } from "../../replay/recording.ts";
import type { ClassifiedHeap } from "../classify/classify.ts";
import { Evidence } from "../evidence.ts";
import { forcing, type Moment } from "../survey/survey.ts";
import { type LastWrite, LastWriters, type Period } from "./last-writers.ts";

export interface Questions {
  /** Where is each of these words, who wrote it, and where were the blocks at its two ends allocated? */
  words: Edge[];
  /** Where was each of these allocated? */
  blocks: Node[];
  /** Which of these blocks share an allocation site? There may be very many. */
  holders: Uint32Array;
}

/** The answers. An interrupted replay leaves some out. */
export class Provenance {
  readonly allocations: AllocationSites;
  readonly sites: SiteNumbers;
  readonly lastWrites = new Map<Address, LastWrite>();
  private readonly places = new Map<Edge, Place | undefined>();
  /** For each word past the size of a vector: where that vector is. */
  readonly vectors = new Map<Edge, Place>();
  /** For each word in an added range: a variable that points to that range. */
  readonly owners = new Map<Edge, Place | undefined>();

  constructor(
    private readonly heap: ClassifiedHeap,
    { words, blocks, holders }: Questions,
  ) {
    const { serial, source, target } = heap.graph;
    const ends = words.flatMap((edge) => (this.isRoot(edge) ? [target[edge]] : [target[edge], source[edge]]));
    const wanted = [...blocks, ...ends].map((node) => serial[node]);
    this.allocations = new AllocationSites(
      new Set(wanted.filter((each) => !heap.allocations.bySerial.has(each))),
    );
    const serials = holders.map((node) => serial[node]).sort();
    this.sites = new SiteNumbers(serials.filter((each, index) => each !== serials[index - 1]));
  }

  block(node: Node): Block {
    const { graph, allocations } = this.heap;
    const serial = graph.serial[node];
    return {
      ...blockOf(graph, node),
      ...(allocations.bySerial.get(serial) ?? this.allocations.bySerial.get(serial)),
    };
  }

  siteNumber(holder: Node): number {
    return this.sites.of(this.heap.graph.serial[holder]);
  }

  /** The place is less exact for a word that was not asked about, or if the replay was interrupted. */
  place(edge: Edge): Place {
    const { graph, variables } = this.heap;
    const address = graph.address[edge] || undefined;
    if (!this.isRoot(edge))
      return { ...this.places.get(edge), region: "heap", address, block: this.block(graph.source[edge]) };
    const variable = variables.all[variables.of[edge]].place as Place;
    return this.places.get(edge) ?? { ...variable, address, path: variable.symbol };
  }

  /** The name of a word in a block, if that has a type. It needs no replay. */
  field(edge: Edge): string | undefined {
    const { graph, fields } = this.heap;
    return fields.at(this.block(graph.source[edge]), graph.address[edge])?.path;
  }

  lastWrite(edge: Edge): LastWrite | undefined {
    return this.lastWrites.get(this.heap.graph.address[edge]);
  }

  /** The machine must be stopped at the captured collection. */
  namePlaces(hosted: Hosted, words: Edge[]): void {
    const { graph, roots, vectors } = this.heap;
    const places = new Places(hosted);
    for (const edge of words) {
      const [source, address] = [graph.source[edge], graph.address[edge]];
      if (this.isRoot(edge)) {
        this.places.set(edge, placeOfRootEdge(hosted, places, roots[source], address));
        this.owners.set(edge, ownerOf(hosted, places, roots, roots[source]));
      } else {
        this.places.set(edge, places.inBlock(this.block(source), address));
        const vector = vectors.find(({ storage, pastSize }) => storage === source && pastSize.includes(edge));
        if (vector) this.vectors.set(edge, wholeVector(places.at(vector.address)));
      }
    }
  }

  private isRoot(edge: Edge): boolean {
    return edge < rootEdgeCount(this.heap.graph);
  }
}

/** A container keeps its elements in a range that it has added, and only its own variable has a name. */
function ownerOf(
  { process }: Hosted,
  places: Places,
  roots: readonly Root[],
  range: Root,
): Place | undefined {
  if (range.kind !== "added-range" || !("start" in range)) return undefined;
  for (const kind of ["static-data", "thread-local", "stack"]) {
    for (const root of roots) {
      if (root.kind !== kind || !("start" in root)) continue;
      for (let at = root.start; at + WORD <= root.end; at += WORD) {
        const place = peek(process, at) === range.start ? places.at(at) : undefined;
        if (!place?.symbol || isLibraryData(process, place) || (place.frame && isLibraryFrame(place.frame)))
          continue;
        return { ...place, path: place.symbol, type: undefined, holds: undefined };
      }
    }
  }
  return undefined;
}

/** The place of a vector's first word is named for a member that the user has never heard of. */
function wholeVector(place: Place): Place {
  return { ...place, path: place.path?.replace(/\._M_impl\b.*/, ""), type: undefined, holds: undefined };
}

export async function findProvenance(
  recording: Recording,
  heap: ClassifiedHeap,
  questions: Questions,
): Promise<Provenance> {
  const { words } = questions;
  const provenance = new Provenance(heap, questions);
  const { allocations, sites, lastWrites } = provenance;
  if (words.length === 0 && allocations.isComplete) return provenance;

  const periods = words
    .filter((edge) => heap.graph.address[edge] !== NO_ADDRESS)
    .map((edge) => periodOf(heap, edge));
  const writers = await recording.replay({
    events: ["allocated", "collectionStarted"],
    attach(hosted) {
      const writers = new LastWriters(hosted.process, periods);
      const ending: Observer = {
        allocated(): void {
          if (words.length === 0 && allocations.isComplete) endReplay(hosted.process);
        },
        collectionStarted(collection): void {
          if (collection !== heap.collection) return;
          provenance.namePlaces(hosted, words);
          endReplay(hosted.process);
        },
      };
      const ofWords = words.length > 0 ? [sites.observer(hosted), writers] : [];
      return {
        observers: [allocations.observer(hosted), ...ofWords, ending, ...forcing(hosted, [heap])],
        answer: () => writers,
      };
    },
  });

  for (const [address, write] of writers?.found ?? []) lastWrites.set(address, write);
  if (writers && writers.narrowed.length > 0) {
    for (const [address, { trace }] of await findLastWrites(recording, writers.narrowed, heap)) {
      (lastWrites.get(address) as LastWrite).trace = trace;
    }
  }
  return provenance;
}

/** One more replay, for the words that were written too often to watch through their whole periods. */
async function findLastWrites(
  recording: Recording,
  periods: Period[],
  until: Moment,
): Promise<Map<Address, LastWrite>> {
  const found = await recording.replay({
    events: ["allocated", "collectionStarted"],
    attach(hosted) {
      const { process } = hosted;
      const writers = new LastWriters(process, periods);
      const ending: Observer = {
        collectionStarted(collection): void {
          if (collection === until.collection) endReplay(process);
        },
      };
      return { observers: [writers, ending, ...forcing(hosted, [until])], answer: () => writers.found };
    },
  });
  return found ?? new Map();
}

function periodOf({ graph, classification, changedAt, collection }: ClassifiedHeap, edge: Edge): Period {
  const word = { address: graph.address[edge], value: graph.value[edge] };
  if (edge < rootEdgeCount(graph)) {
    return { ...word, fromCollection: changedAt[edge] - 1, untilCollection: changedAt[edge] };
  }
  const isInherited = classification.evidence[edge] === Evidence.OlderThanHolder;
  const fromSerial = isInherited ? undefined : graph.serial[graph.source[edge]];
  return { ...word, fromSerial, untilCollection: collection };
}
