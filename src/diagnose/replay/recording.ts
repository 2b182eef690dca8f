import { GcemuError } from "../../../emu/failure.ts";
import { Recorder } from "../../../emu/linux/files/recording.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import { printable } from "../../../emu/text.ts";
import type { RunOptions } from "../../session/options.ts";
import { TIMED_OUT } from "../../session/result.ts";
import { type Instruments, Session, type Surroundings } from "../../session/session.ts";
import { type Instrumentation, type Probe, ProbeSlot } from "./probe.ts";

/** What a diagnosis does with a session that is loaded and has yet to run. It is disposed of afterwards. */
type Work<T> = (session: Session) => Promise<T>;

async function within<T>(opening: Promise<Session>, work: Work<T>): Promise<T> {
  const session = await opening;
  try {
    return await work(session);
  } finally {
    session.dispose();
  }
}

function whyUnhosted({ options, isOpaque }: Session): string {
  const why =
    options.gc === "own"
      ? "--gc own leaves its own in place. Leave that option out."
      : isOpaque
        ? "it is static and stripped, so its collector cannot be found. Link it without -s."
        : "it uses neither gcemu.h, nor D's runtime, nor Boehm's collector.";
  return printable(`${options.program} has no hosted collector to examine: ${why}`);
}

/** Whether a library that has yet to be loaded could bring a collector. */
function mayGainCollector({ options, process }: Session): boolean {
  return options.gc !== "own" && process.modules.all[0].elf.interpreter !== undefined;
}

/** One replay: the probe that it attaches to the live run's last collector, and what that probe learns. */
export interface Replay<Answer> extends Instrumentation<AnsweringProbe<Answer>> {
  /** Runs the machine, if `session.run()` is not enough. */
  run?(session: Session): Promise<unknown>;
}

export interface AnsweringProbe<Answer> extends Probe {
  /** Called after the machine has stopped, while its memory can still be read. */
  answer?(): Answer;
}

/** Stops a replay at once, from inside an observer, when it has nothing more to learn. */
export function endReplay(process: Process): never {
  return process.kernel.halt({ kind: "paused", thread: process.kernel.currentThread });
}

/** A time limit or a first Ctrl-C ends only the live run, which is then examined as far as it came. */
function laterInterruption(signal: AbortSignal | undefined): AbortSignal {
  const later = new AbortController();
  signal?.addEventListener("abort", () => signal.reason !== TIMED_OUT && later.abort(signal.reason));
  return later.signal;
}

/** A run that the user sees once, and that a diagnosis may then repeat without any effect on the host. */
export class Recording {
  private readonly recorder: Recorder;
  private liveSlot: ProbeSlot<Probe> | undefined;

  /** `shared` are the instruments that change the run itself, which every replay must therefore have too. */
  constructor(
    readonly options: RunOptions,
    readonly surroundings: Surroundings,
    private readonly shared: Instruments = {},
  ) {
    this.recorder = new Recorder(surroundings.boundary);
  }

  /** Opens the live run. A program that cannot have a hosted collector is refused before it starts. */
  live<T>(instrumentation: Instrumentation, work: Work<T>): Promise<T> {
    this.liveSlot = new ProbeSlot(instrumentation);
    const surroundings = { ...this.surroundings, boundary: this.recorder };
    return within(
      Session.open(this.options, surroundings, this.liveSlot.instruments(this.shared)),
      (session) => {
        if (!session.hosted && !mayGainCollector(session)) throw new GcemuError(whyUnhosted(session));
        return work(session);
      },
    );
  }

  /**
   * Repeats the run and returns the probe's answer, or undefined if the replay stopped before the probe was
   * attached. It rejects with ReplayDiverged if the guest asks the host for something that the live run did not.
   */
  replay<Answer>(replay: Replay<Answer>): Promise<Answer | undefined> {
    const { run, ...instrumentation } = replay;
    const slot = new ProbeSlot(instrumentation, this.collectors - 1);
    const silent = { boundary: this.recorder.replay(), log() {}, warn() {}, isReplay: true };
    const options = { ...this.options, strace: false };
    const signal = laterInterruption(this.surroundings.signal);
    const opening = Session.open(
      options,
      { ...this.surroundings, ...silent, signal },
      slot.instruments(this.shared),
    );
    return within(opening, async (session) => {
      await (run ? run(session) : session.run());
      return slot.probe?.answer?.();
    });
  }

  /**
   * After the live run: a recording of another run on the same input, with a collection every so many
   * allocations. It has no effect on the host. It may print something else, but its `live` rejects with
   * ReplayDiverged if it asks the host for anything else.
   */
  withForcedCollections(collectEvery: number): Recording {
    const silent = {
      boundary: this.recorder.replay({ ignoresOutput: true }),
      log() {},
      warn() {},
      isReplay: true,
    };
    return new Recording(
      { ...this.options, collectEvery, strace: false },
      { ...this.surroundings, ...silent },
      this.shared,
    );
  }

  /** After the live run: why it hosted no collector, if it hosted none. "No findings" would then mislead. */
  missingCollector(session: Session): string | undefined {
    return this.collectors > 0 ? undefined : whyUnhosted(session);
  }

  dispose(): void {
    this.recorder.dispose();
  }

  private get collectors(): number {
    return this.liveSlot?.collectors ?? 0;
  }
}
