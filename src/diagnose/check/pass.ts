// One run under the detectors, and the explanation of what they found.
import { Status } from "../../../emu/failure.ts";
import { Errno } from "../../../emu/linux/abi/errno.ts";
import { SYSCALLS } from "../../../emu/linux/syscalls/table.ts";
import type { CollectionCause, Observer } from "../../gc/stats/observer.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import { unpainted } from "../../session/messages.ts";
import { type Report, reportOf } from "../../session/run.ts";
import { type CallListener, type SystemCall, watchSystemCalls } from "../instruments/system-calls.ts";
import type { Probe } from "../replay/probe.ts";
import type { Recording } from "../replay/recording.ts";
import type { Subject } from "../replay/subject.ts";
import type { Suppressions } from "../suppressions.ts";
import { attachDetectors, DETECTOR_EVENTS } from "./detectors.ts";
import { explainViolation, unexplained } from "./explain.ts";
import type { CheckFinding } from "./finding.ts";
import { findingLines } from "./report.ts";
import { type Violation, ViolationLog } from "./violations.ts";

/** Each explanation costs up to three replays. */
const MAX_EXPLAINED = { error: 20, warning: 3, note: 1 };

export class Pass implements Observer, CallListener {
  readonly log: ViolationLog;
  /** The collections that could have freed a block too early: all but the one at exit. */
  collections = 0;
  madeUnsupportedCall = false;
  /** The collector under which each violation happened. */
  private readonly hosts = new WeakMap<Violation, Subject>();
  private readonly explanations = new Map<Violation, Promise<CheckFinding>>();

  constructor(
    private readonly recording: Recording,
    readonly suppressions: Suppressions,
    keepsGoing: boolean,
    private readonly repeat: string,
  ) {
    this.log = new ViolationLog(suppressions, keepsGoing);
  }

  run(): Promise<Report> {
    const { recording } = this;
    const instrumentation = {
      events: DETECTOR_EVENTS,
      observers: [this],
      everyProcess: true,
      attach: (hosted: Hosted) => this.attach(hosted),
      explainPause: () => this.explainPause(),
    };
    return recording.live(instrumentation, async (session) => {
      const report = await reportOf(session, await session.run());
      const missing = recording.missingCollector(session);
      return missing ? { ...report, status: Status.usage, ending: [missing, ...report.ending] } : report;
    });
  }

  collectionStarted(_number: number, _roots: unknown, cause: CollectionCause): void {
    if (cause !== "exit") this.collections++;
  }

  returned(_thread: unknown, { name, result }: SystemCall): void {
    if (result === -Errno.ENOSYS && !Object.hasOwn(SYSCALLS, name)) this.madeUnsupportedCall = true;
  }

  /** In the order in which they first happened. */
  async findings(): Promise<CheckFinding[]> {
    const findings: CheckFinding[] = [];
    const left = { ...MAX_EXPLAINED };
    for (const { violation, count } of this.log.entries) {
      const subject = this.hosts.get(violation) as Subject;
      const { rules } = subject;
      const finding =
        left[violation.severity]-- > 0
          ? await this.explain(violation)
          : { ...unexplained(violation, rules, this.repeat), incomplete: "too many others came before it" };
      findings.push({ ...finding, count, process: this.recording.nameOf(subject) });
    }
    return findings;
  }

  private attach(hosted: Hosted): Probe {
    const { log, hosts } = this;
    const subject = this.recording.subjectOf(hosted);
    watchSystemCalls(hosted.process, this);
    return attachDetectors(hosted, {
      add(violation): boolean {
        hosts.set(violation, subject);
        return log.add(violation);
      },
      exempt: (exemption) => log.exempt(exemption),
    });
  }

  private explain(violation: Violation): Promise<CheckFinding> {
    const subject = this.hosts.get(violation) as Subject;
    const finding =
      this.explanations.get(violation) ??
      explainViolation(this.recording.about(subject), violation, subject.rules, this.repeat);
    this.explanations.set(violation, finding);
    return finding;
  }

  private async explainPause(): Promise<string[]> {
    const violation = this.log.entries.at(-1)?.violation;
    if (violation?.severity !== "error") return [];
    return findingLines(
      await this.explain(violation),
      this.hosts.get(violation)?.rules.name ?? null,
      unpainted,
    );
  }
}
