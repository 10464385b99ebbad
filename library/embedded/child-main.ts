// The entry of a worker that an embedded cluster starts as a child process.
import { setFlagsFromString } from 'node:v8'
import { runProgram } from './run-program.js'

// The parent set this flag, and the heap has its size by now. While a flag differs from its default, V8 ignores the
// compiled code that Node ships for its own modules, which slows the start.
setFlagsFromString('--max-semi-space-size=0')
runProgram('child-worker')
