import { GcemuError } from "../../emu/failure.ts";
import { Recorder } from "../../emu/linux/files/recording.ts";
import { printable } from "../../emu/text.ts";
import type { RunOptions } from "../session/options.ts";
import { type Instruments, Session, type Surroundings } from "../session/session.ts";

/** What a diagnosis does with a session that is loaded and has yet to run. It is disposed of afterwards. */
export type Work<T> = (session: Session) => Promise<T>;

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
function mayGainCollector({ options, machine }: Session): boolean {
  return options.gc !== "own" && machine.process.modules.all[0].elf.interpreter !== undefined;
}

/** A run that the user sees once, and that a diagnosis may then repeat without any effect on the host. */
export class Recording {
  private readonly recorder: Recorder;
  /** How many collectors the live run hosted. Each exec may bring a new one. */
  private collectors = 0;

  constructor(
    readonly options: RunOptions,
    readonly surroundings: Surroundings,
  ) {
    this.recorder = new Recorder(surroundings.boundary);
  }

  /** It refuses a program that plainly has no collector, before any of that has run. */
  live<T>(instruments: Instruments, work: Work<T>): Promise<T> {
    const counting: Instruments = {
      ...instruments,
      hosted: (hosted) => {
        this.collectors++;
        instruments.hosted?.(hosted);
      },
    };
    const surroundings = { ...this.surroundings, boundary: this.recorder };
    return within(Session.open(this.options, surroundings, counting), (session) => {
      if (!session.hosted && !mayGainCollector(session)) throw new GcemuError(whyUnhosted(session));
      return work(session);
    });
  }

  /**
   * `observers` and `hosted` hear only of the live run's last collector. A replay that asks the host for
   * something else than the live run did rejects with ReplayDiverged.
   */
  replay<T>(instruments: Instruments, work: Work<T>): Promise<T> {
    let toCome = this.collectors;
    const lastOnly: Instruments = {
      ...instruments,
      get observers() {
        return toCome === 1 ? instruments.observers : [];
      },
      hosted: (hosted) => {
        if (--toCome === 0) instruments.hosted?.(hosted);
      },
    };
    const silent = { boundary: this.recorder.replay(), log() {}, warn() {}, isReplay: true };
    const options = { ...this.options, strace: false };
    return within(Session.open(options, { ...this.surroundings, ...silent }, lastOnly), work);
  }

  /** Once the live run has ended: why nothing watched it, if so. "No findings" would then mislead. */
  missingCollector(session: Session): string | undefined {
    return this.collectors > 0 ? undefined : whyUnhosted(session);
  }

  dispose(): void {
    this.recorder.dispose();
  }
}
