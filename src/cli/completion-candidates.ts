// What may complete a command line, by commander's own definitions of the commands.
import type { Command, Option } from "commander";
import { OPTION_NAMES, OPTIONS, type OptionName } from "../gc/options.ts";
import { GC_CHOICES } from "../session/options.ts";
import { bundledGuests } from "../session/program.ts";

/** Completes the last item of `a=1:b`. */
function collectorOptions(word: string): string[] {
  const [, earlier, name, equals] = /^((?:.*:)?)([^=]*)(=?)/s.exec(word) as string[];
  if (!equals) return OPTION_NAMES.map((each) => earlier + each);
  const choices = Object.hasOwn(OPTIONS, name) ? OPTIONS[name as OptionName].type.choices : undefined;
  return (choices ?? []).map((choice) => `${earlier}${name}=${choice}`);
}

function valuesOf({ long, argChoices = [] }: Option, word: string): readonly string[] {
  if (long === "--gc") return GC_CHOICES;
  if (long === "--at") return ["peak", "last", "end"];
  return long === "--gc-opts" ? collectorOptions(word) : argChoices;
}

async function firstOperandsOf(command: Command): Promise<string[]> {
  const [argument] = command.registeredArguments;
  if (command.name() === "experiment")
    return (await import("../lab/experiment/load.ts")).bundledExperiments();
  return argument?.name() === "program" ? bundledGuests() : (argument?.argChoices ?? []);
}

async function allCandidates(command: Command, before: string[], word: string): Promise<readonly string[]> {
  const help = command.createHelp();
  const options = help.visibleOptions(command);
  let hasOperand = false;
  for (let i = 0; i < before.length; i++) {
    const subcommand = command.commands.find((each) => each.name() === before[i]);
    if (subcommand) return allCandidates(subcommand, before.slice(i + 1), word);
    const option = options.find(({ long, short }) => [long, short].includes(before[i]));
    if (option?.required && ++i === before.length) return valuesOf(option, word);
    hasOperand ||= !option && !before[i].startsWith("-");
    // What follows is the guest's, or the compiler's.
    if (before[i] === "--" || (hasOperand && command.registeredArguments[0]?.name() === "program")) return [];
  }
  if (word.startsWith("-")) return options.flatMap(({ long }) => long ?? []);
  if (command.commands.length > 0) return help.visibleCommands(command).map((each) => each.name());
  return hasOperand ? [] : firstOperandsOf(command);
}

/** `words` follow "gcemu", and the last is the one to complete. */
export async function candidatesFor(gcemu: Command, words: string[]): Promise<string[]> {
  const word = words.at(-1) ?? "";
  const all = await allCandidates(gcemu, words.slice(0, -1), word);
  return all.filter((candidate) => candidate.startsWith(word));
}
