// The replays that gather evidence: one with the heap shifted, and one without if that goes off course.
import { ReplayDiverged } from "../../../emu/linux/files/recording.ts";
import type { Machine } from "../../../emu/linux/machine.ts";
import type { Observer } from "../../gc/observer.ts";
import type { Hosted } from "../../runtime/hosted.ts";
import type { Instruments } from "../../session/session.ts";
import type { Recording } from "../recording.ts";
import type { Capture } from "./capture.ts";
import { type Agreement, Course, compare, leave } from "./course.ts";
import { Repetition } from "./decisions.ts";
import { Shift } from "./shift.ts";
import type { Survey } from "./survey.ts";
import { Witness } from "./witness.ts";

/** A shifted run that takes this many times the first run's instructions will not come back. */
const PATIENCE = 2;

/** A captured heap whose verdicts are final. */
export interface Judged extends Capture {
  /** The course that the shifted run had taken by this collection. */
  shiftedRun: Agreement;
  changedAt: Witness["changedAt"];
}

interface Testimony {
  agreement: Agreement;
  changedAt: Witness["changedAt"];
}

/** Gives each capture, in order, a witness in one replay. */
class Hearing implements Observer {
  readonly testimonies = new Map<Capture, Testimony>();
  private readonly course = new Course();
  private waiting: Witness[] = [];
  private machine!: Machine;

  constructor(private readonly captures: Capture[]) {}

  attach(hosted: Hosted): void {
    this.machine = hosted.machine;
    this.waiting = this.captures.map((capture) => new Witness(capture, hosted));
  }

  allocated: Observer["allocated"] = (allocation) => {
    this.course.allocated(allocation);
    for (const witness of this.waiting) witness.allocated(allocation);
  };

  collectionStarted: Observer["collectionStarted"] = (collection, roots) => {
    for (const witness of this.waiting) witness.pollRoots(collection);
    const [witness] = this.waiting;
    if (witness.capture.collection !== collection) return;
    const agreement = compare(witness.capture.milestone, this.course.milestone(this.machine));
    if (agreement === "different") leave(this.machine);
    witness.testify(roots, agreement);
    witness.dispose();
    this.testimonies.set(witness.capture, { agreement, changedAt: witness.changedAt });
    this.waiting.shift();
    if (this.waiting.length === 0) leave(this.machine);
  };
}

async function hearShifted(recording: Recording, survey: Survey, captures: Capture[]): Promise<Hearing> {
  const hearing = new Hearing(captures);
  const repetition = new Repetition(survey.decisions);
  const shift = new Shift(survey.pools);
  let machine: Machine;
  const instruments: Instruments = {
    observers: [hearing, shift],
    hosted: (hosted) => hearing.attach(hosted),
    overrule: (_address, _marked, collection) => repetition.repeatMark(machine, collection),
    paceChild: (work, child) => repetition.repeatChild(work, child),
    placePool: (size, space) => shift.place(size, space),
  };
  try {
    await recording.replay(instruments, (session) => {
      machine = session.machine;
      machine.options.maxInstructions = PATIENCE * (captures.at(-1) as Capture).milestone.instructions;
      return session.run();
    });
  } catch (error) {
    if (!(error instanceof ReplayDiverged)) throw error;
  }
  return hearing;
}

async function hearUnshifted(recording: Recording, captures: Capture[]): Promise<Hearing> {
  const hearing = new Hearing(captures);
  if (captures.length === 0) return hearing;
  const instruments: Instruments = { observers: [hearing], hosted: (hosted) => hearing.attach(hosted) };
  await recording.replay(instruments, (session) => session.run());
  return hearing;
}

/** Leaves out the captures that an interruption has kept from being judged. */
export async function judgeHeaps(
  recording: Recording,
  survey: Survey,
  captures: Capture[],
): Promise<Judged[]> {
  if (captures.length === 0) return [];
  const shifted = (await hearShifted(recording, survey, captures)).testimonies;
  const offCourse = captures.filter((capture) => shifted.get(capture)?.agreement !== "same");
  const unshifted = (await hearUnshifted(recording, offCourse)).testimonies;
  return captures.flatMap((capture) => {
    const last = (offCourse.includes(capture) ? unshifted : shifted).get(capture);
    const shiftedRun = shifted.get(capture)?.agreement ?? "different";
    return last ? [{ ...capture, shiftedRun, changedAt: last.changedAt }] : [];
  });
}
