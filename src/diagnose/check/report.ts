// A finding as the user reads it: the access, the block, what freed it, its holders, the fix, and how to
// repeat it.
import { hex, printable } from "../../../emu/text.ts";
import type { CollectionCause } from "../../gc/stats/observer.ts";
import type { RuntimeName } from "../../runtime/rules.ts";
import { counted, formatCount } from "../../session/quantities.ts";
import type { Block } from "../describe/blocks.ts";
import {
  blockText,
  briefStackLines,
  indented,
  type Paint,
  placeText,
  processText,
  sourceLines,
  stackLines,
  threadText,
  withArticle,
} from "../describe/report-text.ts";
import { framesInCallback, type Site } from "../describe/stacks.ts";
import type { CheckFinding, Disguise, Holder } from "./finding.ts";
import { KINDS } from "./kinds.ts";

const WIDTH = 100;
const FRAMES = 12;
/** How many frames a holder's stacks show, and how many holders after the first get a line each. */
const BRIEF_FRAMES = 4;
const MORE_HOLDERS = 5;

const COLLECTION_CAUSES: Record<CollectionCause, string> = {
  exhaustion: "when the heap was full",
  early: "when the heap ran low",
  explicit: "on request",
  forced: "because gcemu forced it",
  exit: "as the runtime shut down",
  "out-of-memory": "when memory had run out",
};

function wrapped(text: string, width = WIDTH): string[] {
  const lines: string[] = [];
  for (const word of text.split(" ")) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + word.length < width) lines[lines.length - 1] += ` ${word}`;
    else lines.push(word);
  }
  return lines;
}

function scannedLines(ranges: NonNullable<Holder["scanned"]>): string[] {
  if (ranges.length === 0) return ["None of it was scanned."];
  const lines = ranges.map(
    ({ start, end }) => `${hex(start)} to ${hex(end)} (${counted(end - start, "byte")})`,
  );
  return ["What was scanned:", ...indented(lines.slice(0, MORE_HOLDERS))];
}

class FindingText {
  /** Threads are named only if the finding involves more than one. */
  private readonly namesThreads: boolean;

  constructor(
    private readonly finding: CheckFinding,
    private readonly runtime: RuntimeName | null,
    private readonly paint: Paint,
  ) {
    const { access, block, collection, freedAt, holders } = finding;
    const parts = [
      access,
      block?.allocatedAt,
      collection,
      freedAt,
      finding.stoppedFrom,
      holders[0],
      holders[0]?.storedAt,
    ];
    this.namesThreads = new Set(parts.flatMap((part) => part?.thread ?? [])).size > 1;
  }

  lines(): string[] {
    const { paint, finding } = this;
    const sections = [
      this.access(),
      finding.process ? [`It happened in ${processText(finding.process)}.`] : [],
      this.block(),
      ...this.ending(),
      ...this.stopping(),
      ...(finding.collection && !finding.incomplete ? this.holders() : []),
      this.possibleOverflow(),
      finding.incomplete ? [`There is no more to tell, since ${finding.incomplete}.`] : [],
      [paint("green", "To fix it:"), ...indented(wrapped(finding.fix, WIDTH - 4))],
      ["To repeat this run:", ...indented([finding.repeat])],
    ];
    return sections.filter((lines) => lines.length > 0).flatMap((lines) => [...lines, ""]);
  }

  /** The headline, the likeliest holder and the fix, in one paragraph. */
  summary(): string {
    const { holders, fix } = this.finding;
    const holder = holders[0]?.stale === false ? [`${this.place(holders[0])}.`, holders[0].explanation] : [];
    return [`${this.headline()}.`, ...(holder.length > 0 ? ["The pointer was", ...holder] : []), fix].join(
      " ",
    );
  }

  private access(): string[] {
    return [this.headline(), ...indented(stackLines(this.finding.access, this.paint, FRAMES))];
  }

  private headline(): string {
    const { kind, block, count, severity = "error" } = this.finding;
    const isUnplaced = kind === "overflow" && !block && !this.finding.incomplete;
    const isRefused = kind === "double-free" && this.finding.resource;
    const target = isUnplaced
      ? "where the heap has no block"
      : isRefused
        ? "which libc refused, as it does memory that is free already"
        : KINDS[kind].target;
    const title =
      severity === "error" ? this.paint("red", kind) : `${this.paint("yellow", `${severity}:`)} ${kind}`;
    const times = count > 1 ? ` (${counted(count, "time")})` : "";
    return `${title}: ${this.act()}, ${target}${times}`;
  }

  /** What the program did. */
  private act(): string {
    const { access, resource, signal, stackBase } = this.finding;
    const { operation, address, size = 0, systemCall, inFinalizer, thread } = access;
    if (signal) return `${threadText(thread)} blocks ${signal.name}, by which the collector stops it`;
    if (stackBase !== undefined) {
      return `${threadText(thread)} is at ${hex(address)}, off the stack that the collector takes to end at ${hex(stackBase)}`;
    }
    if (access.function) return `a finalizer called ${access.function}`;
    if (resource && "descriptor" in resource)
      return `${systemCall} on descriptor ${resource.descriptor}${this.by(access)}`;
    const act =
      operation === "free"
        ? `free of ${hex(address)}`
        : `${operation} of ${counted(size, "byte")} at ${hex(address)}`;
    const agent = systemCall
      ? ` by the system call ${systemCall}`
      : inFinalizer
        ? " by a finalizer"
        : this.by(access);
    return (
      act +
      agent +
      (resource && operation !== "free" ? `, in ${counted(resource.size, "byte")} from malloc` : "")
    );
  }

  private block(): string[] {
    const { block, access } = this.finding;
    if (!block) return [];
    const offset = access.address - block.address;
    const past = offset - block.size;
    const position =
      offset === 0
        ? "the start of"
        : past < 0
          ? `${counted(offset, "byte")} into`
          : `${past === 0 ? "just" : counted(past, "byte")} past the end of`;
    const isFinalized = this.finding.resource || access.function;
    const sentence = `${isFinalized ? "The finalizer was that of" : `That is ${position}`} ${this.paint("bold", withArticle(blockText(block, this.runtime)))}`;
    return block.allocatedAt ? this.stack(`${sentence}, allocated`, block.allocatedAt) : [`${sentence}.`];
  }

  private ending(): string[][] {
    const { kind, collection, freedAt, resource } = this.finding;
    const freed = freedAt
      ? this.stack(resource ? "The finalizer released it" : "The program freed it", freedAt)
      : [];
    if (!collection) return [freed];
    const name = this.paint("bold", `Collection ${formatCount(collection.number)}`);
    const deed = kind === "use-after-sweep" ? "freed it" : "found that block dead";
    return [
      freed,
      this.stack(`${name} ${deed}. That one started ${COLLECTION_CAUSES[collection.cause]},`, collection),
    ];
  }

  private stopping(): string[][] {
    const { signal, stoppedFrom } = this.finding;
    return [
      signal?.blockedAt ? this.stack("The signal was blocked", signal.blockedAt) : [],
      stoppedFrom ? this.stack("The collection started", stoppedFrom) : [],
    ];
  }

  /**
   * Unless the program was seen to load the dead block's address, the write may have overflowed its
   * neighbour.
   */
  private possibleOverflow(): string[] {
    const { previousBlock, holders } = this.finding;
    if (!previousBlock || holders[0]?.readAt) return [];
    const block = withArticle(blockText(previousBlock, this.runtime));
    return wrapped(
      `The write is also just past the end of ${block}, which is live. It may be an overflow of that one.`,
    );
  }

  private holders(): string[][] {
    const { holders, disguises } = this.finding;
    const [first, ...rest] = holders;
    if (!first && this.finding.kind !== "use-after-sweep") return [];
    if (first && !first.stale) {
      return [this.firstHolder(first), this.list("It was also in:", rest), this.disguises(disguises)];
    }
    const where = first
      ? "was only in leftovers that the program never used"
      : "was nowhere in memory or in a register";
    const guess =
      "The program must have made it again from something else, such as an offset, an encoded form, or a file.";
    return [
      [this.paint("yellow", `As that collection started, the block's address ${where}.`)],
      disguises.length > 0 ? this.disguises(disguises) : wrapped(guess),
      this.list("The leftovers:", holders),
    ];
  }

  private firstHolder(holder: Holder): string[] {
    const { paint } = this;
    const { reason, explanation, block, foreignBlock, via, storedAt, readAt } = holder;
    const allocatedAt = foreignBlock?.allocatedAt ?? block?.allocatedAt;
    const title =
      reason === "dead-block" ? "The pointer to it was in a dead block" : "The collector missed this pointer";
    return [
      `${paint("yellow", title)} (${reason}):`,
      ...indented([
        paint("bold", this.place(holder)),
        ...sourceLines(holder.source, paint),
        ...wrapped(explanation, WIDTH - 4),
        ...(holder.scanned ? scannedLines(holder.scanned) : []),
        ...(via ? this.chain(via) : []),
        "",
        ...this.brief(`That ${foreignBlock ? "memory" : "block"} was allocated`, allocatedAt),
        ...this.brief(
          holder.kernel ? "The address was given to the kernel" : "The pointer was stored",
          storedAt,
        ),
        ...this.brief(`After the collection, it ${holder.kernel ? "came back" : "was read"}`, readAt),
      ]),
    ].filter((line, index, lines) => line !== "" || index < lines.length - 1);
  }

  private chain({ length, blocks }: { length: number; blocks: Block[] }): string[] {
    const links = blocks.map((block) => `-> ${withArticle(blockText(block, this.runtime))}`);
    const rest = length > blocks.length ? [`-> ${formatCount(length - blocks.length)} more`] : [];
    return [
      `It led to the block through ${counted(length, "other")}, which died with it:`,
      ...indented([...links, ...rest]),
    ];
  }

  private list(title: string, holders: Holder[]): string[] {
    if (holders.length === 0) return [];
    const lines = holders.slice(0, MORE_HOLDERS).map((holder) => {
      const notes = [holder.reason, holder.stale ? "stale" : [], holder.via ? "indirectly" : []].flat();
      return `${this.place(holder)} ${this.paint("dim", `(${notes.join(", ")})`)}`;
    });
    const more = holders.length - MORE_HOLDERS;
    return [
      title,
      ...indented(more > 0 ? [...lines, `and ${formatCount(more)} more, which --json lists`] : lines),
    ];
  }

  private disguises(disguises: Disguise[]): string[] {
    if (disguises.length === 0) return [];
    const lines = disguises
      .slice(0, MORE_HOLDERS)
      .flatMap((disguise, index) => [
        `${this.paint("bold", placeText(disguise, this.runtime))}: ${disguise.form}`,
        ...this.brief("After the collection, it was read", index === 0 ? disguise.readAt : undefined),
      ]);
    return ["These may be the address in a form that no collector recognises:", ...indented(lines)];
  }

  private place(holder: Holder): string {
    const { foreignBlock, address = 0, region } = holder;
    if (!foreignBlock || region !== "foreign") return placeText(holder, this.runtime);
    const { size, allocator } = foreignBlock;
    const offset = formatCount(address - foreignBlock.address);
    return printable(
      `offset ${offset} of ${counted(size, "byte")} from ${allocator}, at ${hex(foreignBlock.address)}`,
    );
  }

  private by({ thread }: Site): string {
    return this.namesThreads ? ` on ${threadText(thread)}` : "";
  }

  private stack(lead: string, site: Site, most = FRAMES): string[] {
    // A library's finalizer lies above all of the program's frames, and is still what the stack is about.
    const lines = framesInCallback(site.stack).length < site.stack.length ? stackLines : briefStackLines;
    return [`${lead}${this.by(site)} at`, ...indented(lines(site, this.paint, most))];
  }

  private brief(lead: string, site: Site | undefined): string[] {
    return site ? this.stack(lead, site, BRIEF_FRAMES) : [];
  }
}

/** A headline, then the rest, ending with an empty line. They are safe for a terminal. */
export function findingLines(finding: CheckFinding, runtime: RuntimeName | null, paint: Paint): string[] {
  return new FindingText(finding, finding.process?.runtime ?? runtime, paint).lines();
}

export function summaryText(finding: CheckFinding, runtime: RuntimeName | null, paint: Paint): string {
  return new FindingText(finding, finding.process?.runtime ?? runtime, paint).summary();
}
