import { GcemuError } from "../../../emu/failure.ts";
import { Recorder } from "../../../emu/linux/files/recording.ts";
import type { Process } from "../../../emu/linux/kernel/process.ts";
import { printable } from "../../../emu/text.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { hasRuntimeSignature } from "../../runtime/stripped.ts";
import type { RunOptions } from "../../session/options.ts";
import { TIMED_OUT } from "../../session/result.ts";
import { type Instruments, Session, type Surroundings } from "../../session/session.ts";
import { type Instrumentation, type Probe, Probes } from "./probe.ts";
import type { ProcessName, Subject } from "./subject.ts";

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
        ? "it is stripped, so its collector cannot be found. Link it without -s."
        : "it uses neither gcemu.h, nor D's runtime, nor Boehm's collector.";
  return printable(`${options.program} has no hosted collector to examine: ${why}`);
}

/** Whether a library that has yet to be loaded, or a program that this one starts, could bring a collector. */
function mayGainCollector({ options, process, isOpaque }: Session): boolean {
  const [{ elf }] = process.modules.all;
  if (isOpaque && hasRuntimeSignature(elf)) return false;
  // A stripped program shows that it can start others by naming a shell, as libc's system and execvp do.
  const mayExec = () =>
    elf.symbols.stripped ? Buffer.from(elf.bytes).includes("/bin/sh") : elf.symbols.find("execve");
  return options.gc !== "own" && Boolean(elf.interpreter !== undefined || mayExec());
}

/** One replay: the probe that it attaches to the recording's subject, and what that probe learns. */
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

/** What a Recording and those that `about` makes of it have in common. */
interface Tape {
  recorder: Recorder;
  live?: Probes<Probe>;
  /** Whether the live run started any process beyond the first. */
  hasSeveralProcesses: () => boolean;
}

/** A run that the user sees once, and that a diagnosis may then repeat without any effect on the host. */
export class Recording {
  /** `shared` are the instruments that change the run itself, which every replay must therefore have too. */
  constructor(
    readonly options: RunOptions,
    readonly surroundings: Surroundings,
    private readonly shared: Instruments = {},
    private readonly tape: Tape = {
      recorder: new Recorder(surroundings.boundary),
      hasSeveralProcesses: () => false,
    },
    private readonly chosen?: Subject,
  ) {}

  /** The collectors of the live run so far, in every process. */
  get subjects(): readonly Subject[] {
    return this.tape.live?.subjects ?? [];
  }

  /** The collector that replays examine: unless `about` chose another, the first process's last. */
  get subject(): Subject | undefined {
    return this.chosen ?? this.subjects.findLast(({ isInFirstProcess }) => isInFirstProcess);
  }

  /** A subject's process, for a finding. A run of one process needs no such name. */
  nameOf({ pid, program, rules }: Subject): ProcessName | undefined {
    return this.tape.hasSeveralProcesses() ? { pid, program, runtime: rules.name } : undefined;
  }

  /** Which subject a collector of the live run is. */
  subjectOf(hosted: Hosted): Subject {
    return (this.tape.live as Probes<Probe>).subjectOf(hosted);
  }

  /** The same recording, with another subject. */
  about(subject: Subject): Recording {
    return new Recording(this.options, this.surroundings, this.shared, this.tape, subject);
  }

  /** Opens the live run. A program that cannot lead to a hosted collector is refused before it starts. */
  live<T>(instrumentation: Instrumentation, work: Work<T>): Promise<T> {
    const probes = new Probes(instrumentation);
    const { tape } = this;
    tape.live = probes;
    const surroundings = { ...this.surroundings, boundary: tape.recorder };
    return within(Session.open(this.options, surroundings, probes.instruments(this.shared)), (session) => {
      if (!session.hosted && !mayGainCollector(session)) throw new GcemuError(whyUnhosted(session));
      const { processes } = session.process.kernel;
      tape.hasSeveralProcesses = () => processes.started > 1;
      return work(session).finally(() => probes.finish());
    });
  }

  /**
   * Repeats the run and returns the probe's answer, or undefined if the replay stopped before the probe was
   * attached. It rejects with ReplayDiverged if the guest asks the host for something that the live run did not.
   */
  replay<Answer>(replay: Replay<Answer>): Promise<Answer | undefined> {
    const { run, ...instrumentation } = replay;
    const probes = new Probes(instrumentation, this.subject);
    return within(this.openReplay(probes), async (session) => {
      await (run ? run(session) : session.run());
      return probes.latest?.answer?.();
    });
  }

  /**
   * After the live run: a recording of another run on the same input, with a collection every so many
   * allocations. It has no effect on the host. It may print something else, but its `live` rejects with
   * ReplayDiverged if it asks the host for anything else.
   */
  withForcedCollections(collectEvery: number): Recording {
    const silent = {
      boundary: this.tape.recorder.replay({ ignoresOutput: true }),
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
    return this.subjects.length > 0 ? undefined : whyUnhosted(session);
  }

  dispose(): void {
    this.tape.recorder.dispose();
  }

  private openReplay(probes: Probes<Probe>): Promise<Session> {
    const silent = { boundary: this.tape.recorder.replay(), log() {}, warn() {}, isReplay: true };
    const options = { ...this.options, strace: false };
    const signal = laterInterruption(this.surroundings.signal);
    return Session.open(
      options,
      { ...this.surroundings, ...silent, signal },
      probes.instruments(this.shared),
    );
  }
}
