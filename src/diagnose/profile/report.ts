// The printed profile. Every line is safe for a terminal.
import { printable } from "../../../emu/text.ts";
import type { Message, Paint } from "../../session/messages.ts";
import { counted, formatBytes, formatCount } from "../../session/quantities.ts";
import { allocatingFrames } from "../describe/own-frames.ts";
import { frameText } from "../describe/report-text.ts";
import { collectionText } from "../leaks/report/report.ts";
import type { ProfileSummary, StackTotals } from "./sites.ts";

const WIDTHS = [11, 6, 13, 11, 11];

function row(cells: string[], site: string): string {
  return `${cells.map((cell, column) => cell.padStart(WIDTHS[column])).join("")}  ${site}`;
}

function siteRow(site: StackTotals, { allocatedBytes }: ProfileSummary): string {
  const [frame] = allocatingFrames(site.allocatedAt);
  const cells = [
    formatBytes(site.allocatedBytes),
    `${Math.round((100 * site.allocatedBytes) / allocatedBytes)}%`,
    formatCount(site.allocatedBlocks),
    formatBytes(site.liveBytes),
    formatCount(site.liveBlocks),
  ];
  return row(cells, (frame ? frameText(frame) : "?") + (site.type ? printable(` (${site.type})`) : ""));
}

export function profileMessage(profile: ProfileSummary, paint: Paint): Message {
  const { allocatedBytes, allocatedBlocks, liveBytes, liveBlocks, collection, chosenAs, sites } = profile;
  if (allocatedBlocks === 0) return ["the program allocated nothing from its collector"];
  const live =
    collection === null
      ? "No collection could be made, so what stays is not known."
      : `At ${collectionText({ collection, chosenAs })}, ${formatBytes(liveBytes)} is live in ${counted(liveBlocks, "block")}.`;
  const unlisted = profile.siteCount - sites.length;
  return [
    `the program allocated ${formatBytes(allocatedBytes)} in ${counted(allocatedBlocks, "block")}`,
    `  ${live}`,
    "",
    paint("bold", row(["allocated", "share", "blocks", "live", "blocks"], "site")),
    ...sites.map((site) => siteRow(site, profile)),
    ...(unlisted > 0 ? [`  and ${counted(unlisted, "smaller site")}`] : []),
    "",
  ];
}
