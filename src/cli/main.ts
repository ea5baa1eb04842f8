#!/usr/bin/env node
import { exitWith, installProcessHandlers } from './exit.ts';
import { runProgram } from './program.ts';

installProcessHandlers();
await runProgram(process.argv.slice(2)).catch(exitWith);
