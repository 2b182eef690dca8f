import { resolve } from "node:path";
import { cacheLocation } from "../../emu/cpu/cache-location.ts";
import type { Module } from "../../emu/elf/elf.ts";
import { GcemuError } from "../../emu/failure.ts";
import { boot, startProgram } from "../../emu/linux/boot.ts";
import type { Boundary } from "../../emu/linux/files/boundary.ts";
import type { Outcome } from "../../emu/linux/kernel/outcome.ts";
import type { Process } from "../../emu/linux/kernel/process.ts";
import { Signal } from "../../emu/linux/signals/signal.ts";
import type { Address } from "../../emu/memory/pages.ts";
import { printable } from "../../emu/text.ts";
import { type CollectorChoice, kindOf } from "../gc/create.ts";
import { idleOptions } from "../gc/option-text.ts";
import type { CollectionTimes } from "../gc/stats/observer.ts";
import { collectionStatistics } from "../gc/stats/statistics.ts";
import type { Abort } from "../runtime/host/machine-host.ts";
import type { StateCopier } from "../runtime/host/state-copier.ts";
import type { Hosted, HostedSetup, RuntimeKind } from "../runtime/hosted.ts";
import { Observed } from "../runtime/observe/observed.ts";
import type { RuntimeRules } from "../runtime/rules.ts";
import { mayHideRuntime } from "../runtime/stripped.ts";
import { CollectorSettings } from "./collector-settings.ts";
import { scaledCosts } from "./costs.ts";
import type { Debugging } from "./debugger.ts";
import { type CollectorPlan, Hosting, type HostingOwner } from "./hosting.ts";
import { checkOptions, DEFAULTS, isPluginPath, type RunOptions } from "./options.ts";
import { describeCrash, type ProcessResult } from "./process-result.ts";
import { findProgram } from "./program.ts";
import { processResult } from "./result.ts";

const PROGRESS_PERIOD_MS = 500;

/** A run's connections to the host: its files and streams, its messages, and Ctrl-C. The lines that it hands over are safe for a terminal. */
export interface Surroundings {
  /** The session closes it. */
  boundary: Boundary;
  /** Gets the lines of --strace and of the collector's log. */
  log(line: string): void;
  warn(message: string): void;
  /** Ends the run. Its reason may be the number of the signal that did. */
  signal?: AbortSignal;
  progress?(session: Session): void;
  /** D_GC_OPTS in gcemu's own environment. */
  inheritedGcOptions?: string;
  /** --gdb and --core. With either, a run that pauses is not resumed. */
  debugging?: Debugging;
  /** A replay writes no statistics files, and is not debugged. */
  isReplay?: boolean;
}

/** The number of the signal that an abort stands for. */
export function signalOf(aborted: AbortSignal | undefined): number {
  return typeof aborted?.reason === "number" ? aborted.reason : Signal.SIGINT;
}

/** How a diagnosis or an experiment takes part in the work of a collector. */
export interface CollectorInstruments
  extends Pick<
    HostedSetup,
    | "diagnosed"
    | "observers"
    | "quarantineBytes"
    | "decideMarks"
    | "placePool"
    | "paceChild"
    | "exactFrees"
    | "stopsLikeRuntime"
  > {
  /**
   * A collector has been bound, and nothing has called it yet. After an exec there is a new one. After a fork
   * there is a copy, which `copier` has made.
   */
  hosted?(hosted: Hosted, copier?: StateCopier): void;
}

/** How it takes part in a run. Its CollectorInstruments are for the collectors of the first process. */
export interface Instruments extends CollectorInstruments {
  /** Chooses the instruments of each new collector instead, in any process. */
  instrumentsFor?(process: Process, rules: RuntimeRules, forkedFrom?: Hosted): CollectorInstruments;
  /** Has a listener told of each process that a diagnosis attaches to from now on. */
  onAttach?(listener: (process: Process, isForked: boolean) => void): void;
  /** Under --gc own: gets each collection of the first process. */
  observed?(collection: CollectionTimes): void;
  /** For gdb: why the diagnosis has paused the run, in lines that are safe for a terminal. */
  explainPause?(session: Session): Promise<string[]>;
  /** For `monitor gc`: what the diagnosis knows of an address, if that is more than the collector does. */
  describeAddress?(address: Address): string[] | undefined;
}

/** One run of one program: its processes, and the collectors that are hosted on them. */
export class Session implements HostingOwner {
  /** In host time. */
  readonly startedAt = performance.now();
  /** Those of the first process and of the live ones. */
  readonly hostings = new Map<Process, Hosting>();
  /** The other processes, in the order in which they ended. */
  readonly ended: ProcessResult[] = [];
  private readonly first: Hosting;

  private constructor(
    readonly options: RunOptions,
    /** The first process. */
    readonly process: Process,
    readonly surroundings: Surroundings,
    readonly instruments: Instruments,
    private readonly settings: CollectorSettings,
    readonly collector: CollectorChoice | "own",
  ) {
    this.first = this.adopt(process);
  }

  /** Loads the program, and runs none of it. The caller must dispose of the session. */
  static async open(
    options: RunOptions,
    surroundings: Surroundings,
    instruments: Instruments = {},
  ): Promise<Session> {
    checkOptions(options);
    const cwd = options.cwd ?? resolve();
    const { gc = DEFAULTS.gc } = options;
    const collector = isPluginPath(gc) ? await (await import("./plugin.ts")).loadPlugin(gc, cwd) : gc;
    const process = await bootKernel(options, cwd, surroundings);
    let settings: CollectorSettings | undefined;
    try {
      const { inheritedGcOptions: inherited, isReplay } = surroundings;
      const guest = options.env?.D_GC_OPTS;
      settings = new CollectorSettings({ inherited, guest, given: options.gcOptions, cwd, isReplay });
      const session = new Session(options, process, surroundings, instruments, settings, collector);
      startProgram(process);
      if (session.isOpaque && options.gc !== undefined && options.gc !== "own") {
        const why = "is stripped, so its collector cannot be found";
        throw new GcemuError(
          `${options.program} ${why}. Link it without -s, or leave out --gc ${options.gc}.`,
        );
      }
      return session;
    } catch (error) {
      settings?.close();
      process.kernel.dispose();
      throw error;
    }
  }

  /** The runtime of the first process's latest program, whether or not its collector is replaced. */
  get runtime(): RuntimeKind | undefined {
    return this.first.runtime;
  }

  /** The first process's collector. */
  get hosted(): Hosted | undefined {
    return this.first.hosted;
  }

  /** The first process's own collector, under --gc own. */
  get observed(): Observed | undefined {
    return this.first.observed;
  }

  /** Why a collector of any process could not go on, if one has stopped the run. */
  get aborted(): Abort | undefined {
    return [...this.hostings.values()].find(({ hosted }) => hosted?.aborted)?.hosted?.aborted;
  }

  /** Whether the program could have a collector that no symbol shows. */
  get isOpaque(): boolean {
    const [{ elf }] = this.process.modules.all;
    return !this.runtime && mayHideRuntime(elf);
  }

  /** Runs until the machine stops. After a pause it may be called again. */
  async run(): Promise<Outcome> {
    const { signal, progress, debugging, isReplay } = this.surroundings;
    const interrupt = (): void => this.process.kernel.stop({ kind: "interrupted", signal: signalOf(signal) });
    if (signal?.aborted) interrupt();
    signal?.addEventListener("abort", interrupt);
    const ticker = progress && setInterval(() => progress(this), PROGRESS_PERIOD_MS);
    try {
      if (!debugging || isReplay) return await this.process.kernel.run();
      return await (await import("./debugger.ts")).runDebugged(this, debugging);
    } finally {
      clearInterval(ticker);
      signal?.removeEventListener("abort", interrupt);
    }
  }

  dispose(): void {
    try {
      for (const { hosted, observed } of this.hostings.values()) (hosted ?? observed)?.close();
      this.settings.close();
    } finally {
      this.process.kernel.dispose();
    }
  }

  plan(
    process: Process,
    rules: RuntimeRules,
    collector: CollectorChoice,
    forkedFrom?: Hosted,
  ): CollectorPlan {
    const { settings, instruments } = this;
    const chosen =
      instruments.instrumentsFor?.(process, rules, forkedFrom) ??
      (process === this.process ? instruments : {});
    // A runtime may turn the fork off by default, but whoever names cdgc asks for it.
    const named = this.options.gc === "cdgc" && { fork: true };
    const options = forkedFrom?.setup.options ?? { ...named, ...settings.optionsFor(process) };
    for (const warning of idleOptions(options, kindOf(collector))) process.kernel.warn(warning);
    const setup: HostedSetup = {
      ...chosen,
      collector,
      options,
      collectEvery: this.options.collectEvery,
      workCosts: scaledCosts(this.options.costScale ?? DEFAULTS.costScale).work,
      createFile: (path) => settings.createFile(process, path, forkedFrom !== undefined),
      log: (line) =>
        this.surroundings.log(printable(process === this.process ? line : `[pid ${process.id}] ${line}`)),
    };
    return { setup, created: (hosted, copier) => chosen.hosted?.(hosted, copier) };
  }

  observe(process: Process, kind: RuntimeKind, module: Module): Observed | undefined {
    // A tracepoint would hide a breakpoint of gdb's at the same address.
    if (this.surroundings.debugging?.gdbPort !== undefined) return undefined;
    const internals = kind.internals?.(process, module);
    if (!internals) return undefined;
    const { collect_stats_file: path } = this.settings.optionsFor(process);
    const file = path ? this.settings.createFile(process, path, false) : undefined;
    const statistics = file && collectionStatistics(file, process.kernel.scheduler.now);
    return new Observed(process, internals, (collection) => {
      statistics?.collectionTimed(collection);
      if (process === this.process) this.instruments.observed?.(collection);
    });
  }

  private adopt(process: Process): Hosting {
    const hosting = new Hosting(process, this);
    this.hostings.set(process, hosting);
    process.on("fork", (child, parent) => {
      const childHosting = this.adopt(child.process);
      // Until its exec, a child of vfork runs in its parent's memory, and so on its parent's collector.
      if (child.process.mm !== process.mm) childHosting.inherit(hosting, parent, child);
    });
    process.on("exit", (termination) => {
      hosting.hosted?.host.close();
      if (process === this.process) return;
      const crash = describeCrash(termination);
      if (crash) process.kernel.warn(crash);
      this.ended.push(processResult(hosting));
      this.hostings.delete(process);
      hosting.close();
    });
    return hosting;
  }
}

function bootKernel(options: RunOptions, cwd: string, surroundings: Surroundings): Promise<Process> {
  const { program, args = [], env = {}, directories = [], stackLimit = DEFAULTS.stackLimit } = options;
  const cache = cacheLocation();
  return boot({
    program: findProgram(program, cwd),
    args: [program, ...args],
    env: Object.entries(env).map(([name, value]) => `${name}=${value}`),
    workingDirectory: cwd,
    directories: directories.map((text) => ({
      path: text.replace(/:r[ow]$/, ""),
      writable: !text.endsWith(":ro"),
    })),
    sysroot: options.sysroot,
    withheld: cache.paths,
    cacheFolder: cache.folder,
    publish: options.publish,
    kernel: options.kernel ?? DEFAULTS.kernel,
    layout: options.layout ?? DEFAULTS.layout,
    stackLimit: stackLimit === "unlimited" ? Number.POSITIVE_INFINITY : stackLimit,
    randomize: options.aslr ?? DEFAULTS.aslr,
    seed: options.seed ?? DEFAULTS.seed,
    cpus: options.cpus ?? DEFAULTS.cpus,
    engine: options.engine ?? DEFAULTS.engine,
    costs: scaledCosts(options.costScale ?? DEFAULTS.costScale).process,
    maxInstructions: options.maxInstructions,
    maxMemory: options.maxMemory,
    boundary: surroundings.boundary,
    strace: options.strace ? surroundings.log : undefined,
    warn: (message) => surroundings.warn(printable(message)),
  });
}
