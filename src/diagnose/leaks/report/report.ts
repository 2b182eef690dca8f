// The printed report. Every line is safe for a terminal.
import type { Paint } from "../../../session/messages.ts";
import { formatBytes, formatCount } from "../../../session/quantities.ts";
import type { RunResult } from "../../../session/result.ts";
import { indented } from "../../describe/report-text.ts";
import type { ExaminedCollection, ExplainedShare, LeakFinding, LeakSummary } from "../finding.ts";
import type { Choice } from "../survey/survey.ts";
import { findingLines } from "./false-pointers.ts";
import { remedyLines } from "./lines.ts";
import {
  certaintyText,
  growthRow,
  ignoredFreeRow,
  retainerRow,
  SHARE_NAMES,
  shareTable,
  shareText,
  siteRow,
} from "./shares.ts";

type Result = RunResult<LeakFinding> & { leaks: LeakSummary };

const CHOICES: Record<Choice, string> = {
  peak: "the most live memory",
  last: "the last",
  "out-of-memory": "out of memory",
  requested: "as asked",
  end: "forced by gcemu at the run's last allocation",
};

export function collectionText({
  collection,
  chosenAs,
}: Pick<ExaminedCollection, "collection" | "chosenAs">): string {
  return `collection ${formatCount(collection)} (${chosenAs.map((choice) => CHOICES[choice]).join(", ")})`;
}

function totalText(collection: ExaminedCollection): string {
  const { liveBytes, falseBytes } = collection;
  const amount = falseBytes === 0 ? "nothing" : formatBytes(falseBytes);
  const certainty = falseBytes === 0 ? "" : ` (${certaintyText(collection)})`;
  return `of ${formatBytes(liveBytes)} live, ${amount} is kept only by false pointers${certainty}`;
}

/** A result that release 0.1.0 stored has no shares, growth or ignored frees. */
class ReportWriter {
  constructor(
    private readonly result: Result,
    private readonly reported: ExaminedCollection,
    private readonly paint: Paint,
  ) {}

  lines(): string[] {
    const { explained = [], ignoredFrees = [], growth = [], retainers } = this.result.leaks;
    const { runtime } = this.result;
    const isExplained = (name: string): boolean => explained.some(({ share }) => share === name);
    return [
      ...this.summary(),
      ...explained.flatMap((share, rank) => this.share(share, rank)),
      ...(isExplained("false") && this.result.findings.length > 0 ? [] : this.falsePointers()),
      ...this.section(
        "Frees that did nothing, since their address is not the start of a block:",
        ignoredFrees.flatMap((call) => ignoredFreeRow(call, runtime)),
      ),
      ...this.section(
        "What grows from collection to collection:",
        growth.flatMap((site) => growthRow(site, retainers, runtime)),
      ),
      ...(isExplained("live") ? [] : this.section("The largest real retainers:", this.retainers())),
    ];
  }

  private summary(): string[] {
    const { reported, paint } = this;
    const { findings, leaks, exit } = this.result;
    const headline = reported.shares
      ? `the heap is ${formatBytes(reported.heapBytes)} at ${collectionText(reported)}`
      : `${totalText(reported)}, at ${collectionText(reported)}`;
    const notes = leaks.collections
      .filter((other) => other !== reported)
      .map((other) => `At ${collectionText(other)}, ${totalText(other)}.`);
    if (exit.code === null)
      notes.push("The program did not run to its end, so this covers only the run so far.");
    if (findings.length === 0 && reported.falseBytes > 0 && reported.falseBytes < leaks.minBytes) {
      notes.push(
        `False pointers keep less than ${formatBytes(leaks.minBytes)}. To see them, lower --min-bytes.`,
      );
    }
    if (leaks.collections.some(({ shiftedRun }) => shiftedRun !== "same")) {
      notes.push(
        `${paint("yellow", "With its heap shifted, the program took another course")}, so that run proves nothing.`,
        "Only a word's age can prove it false here, and some false pointers may have been missed.",
      );
    }
    const table = reported.shares ? shareTable(reported) : [];
    return [findings.length > 0 ? paint("red", headline) : headline, ...table, ...indented(notes, 2)];
  }

  private share({ share, sites, remedies }: ExplainedShare, rank: number): string[] {
    const { reported } = this;
    const amount = formatBytes(reported.shares[share]);
    const heading = `${rank === 0 ? `The largest share, ${amount},` : amount} is ${SHARE_NAMES[share]}.`;
    if (share === "false" && this.result.findings.length > 0) {
      return ["", this.paint("bold", heading), ...this.falsePointers()];
    }
    const retainers = share === "live" ? this.retainers() : [];
    const keepers =
      retainers.length > 0 ? ["These are the largest real retainers, by whole blocks:", ...retainers] : [];
    return this.section(heading, [
      shareText(share, reported),
      ...sites.flatMap(siteRow),
      ...keepers,
      ...indented(remedyLines(remedies), 1),
    ]);
  }

  private falsePointers(): string[] {
    const { findings, leaks, runtime } = this.result;
    if (leaks.notes?.length) {
      return this.section(
        "These false pointers are no finding, since they are a library's and keep little of the heap:",
        leaks.notes.flatMap((note, index) => findingLines(note, index + 1, runtime, this.paint)),
      );
    }
    const rest = [
      ...(leaks.sharedBytes > 0
        ? [`${formatBytes(leaks.sharedBytes)} is kept by several holders together.`]
        : []),
      ...(leaks.unlistedBytes > 0 ? [`${formatBytes(leaks.unlistedBytes)} is kept by other holders.`] : []),
    ];
    return [
      ...findings.flatMap((finding, index) => ["", ...findingLines(finding, index + 1, runtime, this.paint)]),
      ...(rest.length > 0 ? ["", ...rest] : []),
    ];
  }

  private retainers(): string[] {
    return this.result.leaks.retainers.flatMap((retainer) => retainerRow(retainer, this.result.runtime));
  }

  private section(heading: string, lines: string[]): string[] {
    return lines.length > 0 ? ["", this.paint("bold", heading), ...lines] : [];
  }
}

/** A headline, then details. There are none if no collection was examined. */
export function reportLines(result: Result, paint: Paint): string[] {
  const reported = result.leaks.collections.find(({ collection }) => collection === result.leaks.reported);
  return reported ? new ReportWriter(result, reported, paint).lines() : [];
}
