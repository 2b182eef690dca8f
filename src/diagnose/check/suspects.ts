// The words that held a block when it was found dead, and which of them is likeliest to be at fault.
import { type Address, PAGE_SIZE } from "../../../emu/memory/pages.ts";
import type { BlockDetails } from "../../gc/inspector.ts";
import type { Observer } from "../../gc/observer.ts";
import type { Root } from "../../gc/roots.ts";
import { WORD } from "../../gc/units.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { type Block, describeBlock, Serials } from "../blocks.ts";
import { type Place, Places } from "../places.ts";
import { type CauseName, causeNamed } from "./causes.ts";
import { findDisguises } from "./disguises.ts";
import type { Verdict } from "./fate.ts";
import type { Disguise, Holder } from "./finding.ts";
import { Judge } from "./judge.ts";
import { LaterUse, type Use } from "./later-use.ts";
import { DeadGraph, type Lead, type Word } from "./search.ts";

/** Random data hits a block of many megabytes more often than this. Exact pointers go first. */
const MOST_SUSPECTS = 10_000;
const UNUSED: Use = { lastRead: 0, isOverwritten: false };

export interface Suspect {
  place: Place;
  value: number;
  cause: CauseName;
  /** Whether it points at the start of its block. */
  isExact: boolean;
  /** Whether chance could explain it: bytes that straddle two words, or a pointer to the next block. */
  isDoubtful: boolean;
  /** Whether chance is likelier than not, unless the program reads it. */
  needsProof: boolean;
  /** The allocation that made the block it points to. It cannot have been stored earlier. */
  since: number;
  via?: Holder["via"];
  use: Use;
}

export function isStale({ cause, use }: Suspect): boolean {
  if (cause === "arrayCache") return true;
  return use.lastRead === 0 && (use.isOverwritten || causeNamed(cause).isLeftover === true);
}

/** The lower, the likelier. */
function rankOf(suspect: Suspect): number {
  const { cause, isDoubtful, place, use } = suspect;
  if (cause === "finalizerOrder") return 0;
  if (isStale(suspect)) return 6;
  if (cause === "deadBlock") return 5;
  if (isDoubtful) return 4;
  // Nothing shows whether a register was read.
  return use.lastRead > 0 ? 1 : place.register ? 2 : 3;
}

/** Whether it accounts for the bad access well enough that no disguise need be shown. */
export function isConvincing(suspect: Suspect): boolean {
  return !isStale(suspect) && !suspect.isDoubtful && suspect.cause !== "deadBlock";
}

/** Likeliest first, and without those that held the block neither directly nor to any purpose. */
export function ranked(suspects: Suspect[]): Suspect[] {
  const isRead = ({ use }: Suspect): number => Number(use.lastRead > 0);
  return suspects
    .filter((each) => !(each.needsProof && !isRead(each)) && !(each.via && isStale(each)))
    .sort(
      (a, b) =>
        rankOf(a) - rankOf(b) ||
        isRead(b) - isRead(a) ||
        Number(b.isExact) - Number(a.isExact) ||
        b.use.lastRead - a.use.lastRead,
    );
}

/** In a replay, searches memory as one collection starts, and then watches which of the words get used. */
export class SuspectSearch extends Serials implements Observer {
  readonly suspects: Suspect[] = [];
  /** The serial number of each block that a suspect lies in or leads through. */
  readonly serialOf = new Map<Block, number>();
  private hosted!: Hosted;
  private hidden: Disguise[] = [];
  private later: LaterUse | undefined;

  constructor(
    private readonly victim: BlockDetails,
    private readonly verdict: Verdict,
    /** The address of the bad access. */
    private readonly accessed: Address,
  ) {
    super();
  }

  attach(hosted: Hosted): void {
    this.hosted = hosted;
  }

  /** Those that the program read come first, and those that it only overwrote are left out. */
  get disguises(): Disguise[] {
    return this.hidden
      .map((disguise) => ({ disguise, use: this.useOf(disguise) }))
      .filter(({ use }) => use.lastRead > 0 || !use.isOverwritten)
      .sort((a, b) => b.use.lastRead - a.use.lastRead)
      .map(({ disguise, use }) => ({ ...disguise, readAt: use.firstRead?.site() }));
  }

  collectionStarted(number: number, roots: readonly Root[]): void {
    if (number !== this.verdict.number) return;
    const { hosted, victim, suspects } = this;
    const places = new Places(hosted);
    const placeOf = (word: Word): Place =>
      "address" in word ? places.at(word.address) : places.register(word.thread, word.register);
    const judge = new Judge(hosted, roots);
    const graph = new DeadGraph(hosted, this.verdict, victim);
    const leads = [...graph.leads()].sort(
      (a, b) => Number(b.value === b.target) - Number(a.value === a.target),
    );
    for (const lead of leads.slice(0, MOST_SUSPECTS)) {
      const place = placeOf(lead);
      const cause = judge.causeFor(lead, place);
      if (cause) suspects.push(this.suspect(lead, place, cause));
    }
    this.hidden = findDisguises(hosted, [this.accessed, victim.base]).map((word) => ({
      ...placeOf(word),
      value: word.value,
      form: word.form,
    }));

    const words = [...suspects.map(({ place }) => place), ...this.hidden];
    this.later = new LaterUse(
      hosted.machine,
      words.flatMap(({ address }) => address ?? []),
    );
    for (const suspect of suspects) suspect.use = this.useOf(suspect.place);
  }

  private useOf({ address }: Place): Use {
    return this.later?.of.get(address ?? 0) ?? UNUSED;
  }

  private suspect(lead: Lead, place: Place, cause: CauseName): Suspect {
    const { value, target, via } = lead;
    const { inspector } = this.hosted.collector;
    const { size } = inspector.blockAt(target) as BlockDetails;
    const isExact = value === target;
    const isPastEnd = value >= target + size;
    const straddles = (place.address ?? 0) % WORD !== 0 && (!isExact || via !== undefined);
    const meansNextBlock =
      isPastEnd && !place.register && (cause !== "pastTheEnd" || !!inspector.blockAt(value));
    if (place.block) this.serialOf.set(place.block, this.of(place.block.address));
    return {
      ...{ place, value, cause, isExact, since: this.of(target), use: UNUSED },
      isDoubtful: isPastEnd || straddles,
      needsProof: meansNextBlock || (straddles && size > PAGE_SIZE),
      via: via && { length: via.length, blocks: via.starts.map((start) => this.blockAt(start)) },
    };
  }

  private blockAt(start: Address): Block {
    const block = describeBlock(this.hosted.collector.inspector.blockAt(start) as BlockDetails);
    this.serialOf.set(block, this.of(start));
    return block;
  }
}
