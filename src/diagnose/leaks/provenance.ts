// A last replay learns where the few words and blocks of the report came from.
import type { Machine } from "../../../emu/linux/machine.ts";
import type { Observer } from "../../gc/observer.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { Births, type Block } from "../blocks.ts";
import { type Place, Places } from "../places.ts";
import type { Recording } from "../recording.ts";
import { Authors, type Authorship, type Period } from "./authors.ts";
import { leave } from "./course.ts";
import { Evidence } from "./evidence.ts";
import { blockOf, type Edge, NO_ADDRESS, type Node, rootEdgeCount } from "./graph.ts";
import { SiteNumbers } from "./sites.ts";
import type { Judged } from "./trial.ts";
import { placeOfRootEdge } from "./variables.ts";

export interface Questions {
  /** Where is each of these words, who wrote it, and where were the blocks at its two ends allocated? */
  words: Edge[];
  /** Where was each of these allocated? */
  blocks: Node[];
  /** Which of these, however many, were allocated at the same site? */
  holders: Uint32Array;
}

export class Provenance {
  private readonly births: Births;
  private readonly sites: SiteNumbers;
  private readonly authors: Authors;
  private readonly places = new Map<Edge, Place | undefined>();

  private constructor(
    private readonly heap: Judged,
    private readonly questions: Questions,
  ) {
    const { serial, source, target, address } = heap.graph;
    const { words, blocks, holders } = questions;
    const ends = words.flatMap((edge) => (this.isRoot(edge) ? [target[edge]] : [target[edge], source[edge]]));
    this.births = new Births(new Set([...blocks, ...ends].map((node) => serial[node])));
    const serials = holders.map((node) => serial[node]).sort();
    this.sites = new SiteNumbers(serials.filter((each, index) => each !== serials[index - 1]));
    const inMemory = words.filter((edge) => address[edge] !== NO_ADDRESS);
    this.authors = new Authors(inMemory.map((edge) => this.periodOf(edge)));
  }

  static async find(recording: Recording, heap: Judged, questions: Questions): Promise<Provenance> {
    const provenance = new Provenance(heap, questions);
    if (!provenance.births.isComplete) await provenance.replay(recording);
    if (provenance.authors.narrowed.length > 0) await provenance.replayForHotWords(recording);
    return provenance;
  }

  block(node: Node): Block {
    const { graph } = this.heap;
    return { ...blockOf(graph, node), ...this.births.found.get(graph.serial[node]) };
  }

  siteNumber(holder: Node): number {
    return this.sites.of(this.heap.graph.serial[holder]);
  }

  /** For a word that was not asked about, or if the replay was interrupted, it is less exact. */
  place(edge: Edge): Place {
    const { graph, variables } = this.heap;
    const address = graph.address[edge] || undefined;
    if (!this.isRoot(edge))
      return { ...this.places.get(edge), region: "heap", address, block: this.block(graph.source[edge]) };
    const variable = variables.all[variables.of[edge]].place as Place;
    return this.places.get(edge) ?? { ...variable, address, path: variable.symbol };
  }

  authorship(edge: Edge): Authorship | undefined {
    return this.authors.found.get(this.heap.graph.address[edge]);
  }

  private async replay(recording: Recording): Promise<void> {
    const { births, sites, authors, heap, questions } = this;
    const asksOfWords = questions.words.length > 0;
    let hosted: Hosted;
    const observer: Observer = {
      allocated: () => {
        if (!asksOfWords && births.isComplete) leave(hosted.machine);
      },
      collectionStarted: (collection) => {
        if (collection !== heap.collection) return;
        this.namePlaces(hosted);
        leave(hosted.machine);
      },
    };
    const attach = (latest: Hosted): void => {
      hosted = latest;
      births.attach(hosted);
      sites.attach(hosted);
      authors.attach(hosted.machine);
    };
    const observers = asksOfWords ? [births, sites, authors, observer] : [births, observer];
    await recording.replay({ observers, hosted: attach }, (session) => session.run());
  }

  private async replayForHotWords(recording: Recording): Promise<void> {
    const authors = new Authors(this.authors.narrowed);
    let machine: Machine;
    const observer: Observer = {
      collectionStarted: (collection) => {
        if (collection === this.heap.collection) leave(machine);
      },
    };
    const attach = (hosted: Hosted): void => {
      machine = hosted.machine;
      authors.attach(machine);
    };
    await recording.replay({ observers: [authors, observer], hosted: attach }, (session) => session.run());
    for (const [address, { trace }] of authors.found)
      (this.authors.found.get(address) as Authorship).trace = trace;
  }

  private namePlaces(hosted: Hosted): void {
    const { graph, roots } = this.heap;
    const places = new Places(hosted);
    for (const edge of this.questions.words) {
      const [source, address] = [graph.source[edge], graph.address[edge]];
      if (this.isRoot(edge)) {
        this.places.set(edge, placeOfRootEdge(hosted, places, roots[source], address));
      } else {
        this.places.set(edge, places.inBlock(this.block(source), address));
      }
    }
  }

  private periodOf(edge: Edge): Period {
    const { graph, verdicts, changedAt, collection } = this.heap;
    const word = { address: graph.address[edge], value: graph.value[edge] };
    if (this.isRoot(edge))
      return { ...word, fromCollection: changedAt[edge] - 1, untilCollection: changedAt[edge] };
    const isInherited = verdicts.evidence[edge] === Evidence.OlderThanHolder;
    const fromSerial = isInherited ? undefined : graph.serial[graph.source[edge]];
    return { ...word, fromSerial, untilCollection: collection };
  }

  private isRoot(edge: Edge): boolean {
    return edge < rootEdgeCount(this.heap.graph);
  }
}
