// Shell completion. Each shell's script only asks `gcemu complete`, so it never goes out of date.
import { Argument, type Command } from "commander";

/** With no candidate, each script completes a file's name. */
const SCRIPTS: Record<string, string> = {
  bash: `_gcemu() {
  local line=\${COMP_LINE:0:COMP_POINT} words
  read -ra words <<<"$line"
  [[ $line == *[[:space:]] ]] && words+=("")
  mapfile -t COMPREPLY < <("$1" complete -- "\${words[@]:1}" 2>/dev/null)
  # bash replaces only what follows the last colon or equals sign.
  local kept=\${words[-1]%"$2"}
  COMPREPLY=("\${COMPREPLY[@]#"$kept"}")
}
complete -o default -F _gcemu gcemu`,
  zsh: `#compdef gcemu
_gcemu() {
  local -a candidates=(\${(f)"$($words[1] complete -- "\${(@)words[2,CURRENT]}" 2>/dev/null)"})
  if (( $#candidates )); then compadd -a candidates; else _files; fi
}
if [[ $funcstack[1] == _gcemu ]]; then _gcemu; else compdef _gcemu gcemu; fi`,
  fish: `function __gcemu_complete
    set -l words (commandline -opc)
    set -l word (commandline -ct)
    set -l candidates ($words[1] complete -- $words[2..] "$word" 2>/dev/null)
    if set -q candidates[1]
        printf '%s\\n' $candidates
    else
        __fish_complete_path "$word"
    end
end
complete -c gcemu -f -a '(__gcemu_complete)'`,
};

export function addCompletionCommands(gcemu: Command): void {
  gcemu
    .command("completion")
    .description("print a script with which a shell completes commands and options")
    .addArgument(new Argument("<shell>").choices(Object.keys(SCRIPTS)))
    .addHelpText("after", '\nExample, for ~/.bashrc:\n  eval "$(gcemu completion bash)"')
    .action((shell: string) => void process.stdout.write(`${SCRIPTS[shell]}\n`));
  gcemu
    .command("complete", { hidden: true })
    .argument("[words...]")
    .action(async (words: string[]) => {
      const { candidatesFor } = await import("./completion-candidates.ts");
      for (const candidate of await candidatesFor(gcemu, words)) process.stdout.write(`${candidate}\n`);
    });
}
