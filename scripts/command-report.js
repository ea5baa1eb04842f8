import { createProgram } from '../dist/cli/program.js';

/** Each command with its arguments, and each of its flags with what a script may rely on. */
export function describeCommand(command = createProgram(), path = []) {
  const words = [...path, command.name()];
  const operands = command.registeredArguments.map((argument) => {
    const name = argument.name() + (argument.variadic ? '...' : '');
    return argument.required ? `<${name}>` : `[${name}]`;
  });
  const lines = [
    [...words, ...operands].join(' '),
    ...command.options.map(describeFlag).sort(),
    '',
  ];
  return lines.join('\n') + command.commands.map((each) => describeCommand(each, words)).join('');
}

function describeFlag({ flags, mandatory, argChoices, defaultValue, envVar }) {
  const notes = [
    mandatory && 'required',
    argChoices?.join(' | '),
    defaultValue !== undefined && `default ${defaultValue}`,
    envVar,
  ].filter(Boolean);
  return `  ${flags}${notes.length > 0 ? ` (${notes.join('; ')})` : ''}`;
}
