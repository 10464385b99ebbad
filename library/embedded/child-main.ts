// The entry of a worker that an embedded cluster starts as a child process.
import { runProgram } from '../../shared/base/run-program.js'

runProgram('child-worker')
