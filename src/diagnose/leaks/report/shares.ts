// The sections on the heap's shares, on its real retainers and on what grows.
import { printable } from "../../../../emu/text.ts";
import type { RootKind } from "../../../gc/tracing/roots.ts";
import type { RuntimeName } from "../../../runtime/rules.ts";
import { counted, formatBytes, formatCount } from "../../../session/quantities.ts";
import { blockText, indented, placeText, withArticle } from "../../describe/report-text.ts";
import type {
  ExaminedCollection,
  Growth,
  IgnoredFree,
  Link,
  Retainer,
  Share,
  SiteBytes,
} from "../finding.ts";
import { allocationLines, remedyLines, siteLines } from "./lines.ts";

const BYTES_WIDTH = 10;
const DETAIL_INDENT = BYTES_WIDTH + 2;

export const SHARE_NAMES: Record<Share, string> = {
  live: "really live",
  false: "kept only by false pointers",
  finalizable: "unreachable, but kept for finalizers",
  waste: "wasted within blocks",
  stuck: "free, but stuck in part-empty pages",
  free: "free",
};

const PLACELESS_ROOTS: Partial<Record<RootKind, string>> = {
  "added-root": "roots that the program added",
  "added-range": "ranges that the program added to the roots",
  stack: "the stacks of suspended fibers",
  uncollectable: "uncollectable blocks",
};

function row(bytes: number, [first, ...details]: string[]): string[] {
  return [`${formatBytes(bytes).padStart(BYTES_WIDTH)}  ${first}`, ...indented(details, DETAIL_INDENT)];
}

export function certaintyText({ falseBytes, provedBytes }: ExaminedCollection): string {
  const [all, proved] = [formatBytes(falseBytes), formatBytes(provedBytes)];
  return provedBytes === 0 ? "suspected" : proved === all ? "proved" : `${proved} proved`;
}

export function shareTable(collection: ExaminedCollection): string[] {
  const { shares, heapBytes } = collection;
  return (Object.keys(SHARE_NAMES) as Share[])
    .filter((share) => share !== "finalizable" || shares[share] > 0)
    .flatMap((share) => {
      const percent = `${Math.round((100 * shares[share]) / Math.max(1, heapBytes))}%`.padStart(4);
      const certainty = share === "false" && shares[share] > 0 ? ` (${certaintyText(collection)})` : "";
      return row(shares[share], [`${percent}  ${SHARE_NAMES[share]}${certainty}`]);
    });
}

/** What a share's sites are, as the line above them. */
export function shareText(share: Share, { garbageBytes, disabled }: ExaminedCollection): string {
  const garbage = formatBytes(garbageBytes);
  switch (share) {
    case "stuck":
      return "A page stays in use while it has one block. These are the blocks that hold those pages:";
    case "waste":
      return "It is the part of these blocks that the program does not use:";
    case "free":
      return disabled
        ? `The program has turned collections off, so ${garbage} of garbage has piled up.`
        : `The collector keeps that room so as to collect less often. This collection frees ${garbage}.`;
    default:
      return "It is in these blocks:";
  }
}

export function siteRow({ bytes, blocks, type, allocatedAt }: SiteBytes): string[] {
  const [first = "", ...callers] = allocationLines({ allocatedAt });
  const what = counted(blocks, "block") + (type ? printable(` (${type})`) : "");
  return row(bytes, [`${what}, ${first}`, ...callers]);
}

function retainerName({ root, place, pushedBy, owner }: Retainer, runtime: RuntimeName | null): string {
  if (pushedBy && !place?.symbol) return `roots that a hook pushes with ${pushedBy}`;
  if (owner) return `ranges that were added to the roots, such as that of ${placeText(owner, runtime)}`;
  const isNamed = place && place.region !== "foreign";
  return isNamed ? placeText(place, runtime) : (PLACELESS_ROOTS[root] ?? "the runtime");
}

function linkText({ offset, field }: Partial<Link>): string {
  if (offset === undefined) return "->";
  return `-> at ${field ? printable(field) : `offset ${formatCount(offset)}`},`;
}

export function retainerRow(retainer: Retainer, runtime: RuntimeName | null): string[] {
  const { bytes, aloneBytes, path, list, writtenAt } = retainer;
  const alone = formatBytes(aloneBytes);
  const others = alone === formatBytes(bytes) ? "" : `; ${aloneBytes ? alone : "none"} of it alone`;
  const written = siteLines(writtenAt).map((line, index) => (index === 0 ? `one was written ${line}` : line));
  const steps = path.map(({ block, ...link }) =>
    [
      `${linkText(link)} ${withArticle(blockText(block, runtime))}`,
      ...allocationLines(block).slice(0, 1),
    ].join(", "),
  );
  if (list) steps.push(`${linkText(list)} a list of ${formatCount(list.length)} more`);
  return row(bytes, [retainerName(retainer, runtime) + others, ...written, ...steps]);
}

export function growthRow(growth: Growth, retainers: Retainer[], runtime: RuntimeName | null): string[] {
  const { history, retainer } = growth;
  const sizes = history.map(({ bytes }) => formatBytes(bytes)).join(", ");
  const details = [`${sizes} at collections ${history.map(({ collection }) => collection).join(", ")}`];
  if (retainer !== undefined) details.push(`kept by ${retainerName(retainers[retainer], runtime)}`);
  return [...siteRow(growth), ...indented(details, DETAIL_INDENT)];
}

export function ignoredFreeRow(call: IgnoredFree, runtime: RuntimeName | null): string[] {
  const { at, count, bytes, block, offset, remedy } = call;
  const [first = "", ...callers] = siteLines(at);
  return row(bytes, [
    `${counted(count, "call")} ${first}`,
    ...callers,
    `the first was given offset ${formatCount(offset)} of ${withArticle(blockText(block, runtime))}`,
    ...remedyLines([remedy]),
  ]);
}
