// What is out of sight waits its turn, so that a choice is answered without it.

const PAUSE_MILLISECONDS = 100;
const waiting = [];
let timer;

export function inTurn(target, job) {
  if (target.getBoundingClientRect().top < innerHeight) return job();
  waiting.push(job);
}

export function dropWaiting() {
  clearTimeout(timer);
  waiting.length = 0;
}

export function runWaiting() {
  clearTimeout(timer);
  if (!waiting.length) return;
  timer = setTimeout(async () => {
    await waiting.shift()();
    runWaiting();
  }, PAUSE_MILLISECONDS);
}
