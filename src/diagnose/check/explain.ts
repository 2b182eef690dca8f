// Turns a sighting into a finding. Each replay learns what the next needs to know in advance.
import { ReplayDiverged } from "../../../emu/linux/files/recording.ts";
import type { Outcome } from "../../../emu/linux/outcome.ts";
import type { Observer } from "../../gc/observer.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { RuntimeName } from "../../runtime/runtime.ts";
import type { Instruments, Session } from "../../session/session.ts";
import { type Block, describeBlock } from "../blocks.ts";
import type { Recording } from "../recording.ts";
import { causeNamed, inWordsOf, KEEP_A_POINTER, type Wording } from "./causes.ts";
import { type Fate, FateWatcher, type Verdict } from "./fate.ts";
import type { CheckFinding, CheckKind, Holder } from "./finding.ts";
import { type Origin, Origins } from "./origins.ts";
import { isConvincing, isStale, ranked, type Suspect, SuspectSearch } from "./suspects.ts";
import { type Sighting, Trap } from "./trap.ts";

/** This many holders get the stacks that allocated and wrote them. */
const TRACED_HOLDERS = 32;
const MOST_HOLDERS = 1000;

const LEAVE_IT: Wording = {
  "gcemu.h":
    "Drop that call of gc_free, and leave the block to the collector. After gc_realloc, use only the pointer that it returns.",
  druntime:
    "Drop that call of GC.free or __delete, and leave the block to the collector. After GC.realloc, use only the pointer that it returns.",
  Boehm:
    "Drop that call of GC_FREE, and leave the block to the collector. After GC_REALLOC, use only the pointer that it returns.",
};

/** For a use after a sweep, the first holder has a better one. */
const FIXES: Record<CheckKind, Wording> = {
  "use-after-sweep": KEEP_A_POINTER,
  "use-after-free": LEAVE_IT,
  "double-free": "Free the block once, or leave it to the collector.",
  overflow: "Allocate enough for all that you write, or mend the index or the length.",
};

type Watching = Observer & { attach(hosted: Hosted): void };

export function instrumentsOf(quarantineBytes: number, watchers: Watching[]): Instruments {
  const hosted = (hosted: Hosted): void => {
    for (const watcher of watchers) watcher.attach(hosted);
  };
  return { quarantineBytes, exactFrees: true, observers: watchers, hosted };
}

function expectPause(outcome: Outcome): void {
  if (outcome.kind === "paused") return;
  throw new ReplayDiverged(
    outcome.kind === "interrupted" ? "the replay was interrupted" : "the replay took another course",
  );
}

export class Explanation {
  private readonly finding: CheckFinding;

  constructor(
    private readonly recording: Recording,
    private readonly quarantineBytes: number,
    private readonly runtime: RuntimeName,
    private readonly sighting: Sighting,
    repeat: string,
  ) {
    const { kind, access, previousBlock } = sighting;
    const fix = inWordsOf(runtime, FIXES[kind]);
    this.finding = { kind, access, block: null, previousBlock, holders: [], disguises: [], fix, repeat };
  }

  /** A replay that fails costs only what it would have added. */
  async complete(): Promise<CheckFinding> {
    try {
      await this.investigate();
    } catch (error) {
      if (!(error instanceof ReplayDiverged)) throw error;
      this.finding.incomplete = error.message;
    }
    return this.finding;
  }

  private async investigate(): Promise<void> {
    const { finding } = this;
    const fate = await this.findFate();
    if (!fate) return;
    const { block, serial, sweptBy, freedAt } = fate;
    // Past its request, what counts is the size that the program has been told.
    const isInRequest = finding.access.address < block.base + block.requested;
    finding.block = describeBlock({ ...block, requested: isInRequest ? block.requested : block.known });
    finding.freedAt = freedAt;
    if (sweptBy) await this.explainSweep(fate, sweptBy, finding.block);
    else await this.findOrigins(new Map([[finding.block, serial]]), []);
  }

  private async findFate(): Promise<Fate | undefined> {
    const { subject, kind } = this.sighting;
    if (subject === undefined) return undefined;
    const watcher = new FateWatcher(subject);
    await this.replayToSighting(watcher, () => kind === "overflow" && watcher.note());
    return watcher.fate;
  }

  private async explainSweep(fate: Fate, verdict: Verdict, block: Block): Promise<void> {
    const { finding, runtime } = this;
    finding.collection = { number: verdict.number, cause: verdict.cause, ...verdict.trace.site() };
    const search = new SuspectSearch(fate.block, verdict, finding.access.address);
    await this.replayToSighting(search);
    for (const suspect of search.suspects) {
      const isFollowed = suspect.cause === "deadBlock" && suspect.use.lastRead > 0;
      if (isFollowed && finding.access.inFinalizer) suspect.cause = "finalizerOrder";
    }

    const suspects = ranked(search.suspects);
    const traced = suspects.slice(0, TRACED_HOLDERS);
    const blocks = traced.flatMap(({ place, via }) => [place.block ?? [], via?.blocks ?? []].flat());
    const serials = new Map(blocks.map((each) => [each, search.serialOf.get(each) as number]));
    const origins = await this.findOrigins(serials.set(block, fate.serial), traced, verdict.number);

    const revised = ranked(suspects);
    const [first] = revised;
    finding.holders = revised.slice(0, MOST_HOLDERS).map((each) => this.holder(each, origins.get(each)));
    if (!first || !isConvincing(first)) finding.disguises = search.disguises;
    if (first && !isStale(first)) finding.fix = inWordsOf(runtime, causeNamed(first.cause).fix);
  }

  /** Gives each block its type and the stack that allocated it. */
  private async findOrigins(
    serials: Map<Block, number>,
    suspects: Suspect[],
    until?: number,
  ): Promise<Map<Suspect, Origin>> {
    const origins = new Origins(new Set(serials.values()), suspects, until);
    return this.replay([origins], async (session) => {
      expectPause(await origins.run(session));
      for (const [block, serial] of serials) Object.assign(block, origins.found.get(serial));
      return new Map(suspects.map((suspect) => [suspect, origins.revise(suspect)]));
    });
  }

  private holder(suspect: Suspect, origin: Origin | undefined): Holder {
    const { place, value, via, use } = suspect;
    const { reason, why } = causeNamed(suspect.cause);
    const explanation = inWordsOf(this.runtime, why);
    return {
      reason,
      explanation,
      stale: isStale(suspect),
      ...place,
      value,
      via,
      ...origin,
      readAt: use.firstRead?.site(),
    };
  }

  private replayToSighting(watcher: Watching, onArrival?: () => void): Promise<void> {
    const { access } = this.sighting;
    const trap = new Trap(access);
    return this.replay([trap, watcher], async (session) => {
      expectPause(await session.run());
      if (trap.sighting?.access.address !== access.address)
        throw new ReplayDiverged("the replay took another course");
      onArrival?.();
    });
  }

  private replay<T>(watchers: Watching[], work: (session: Session) => Promise<T>): Promise<T> {
    return this.recording.replay(instrumentsOf(this.quarantineBytes, watchers), work);
  }
}
