// The device as a circuit board above a compass rose. The world is x east, y north, z up.
import { themeColour } from './dom.js';

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const scaled = (vector, factor) => vector.map((part) => part * factor);

// The viewer stands to the south-south-east and looks down a little.
const [TURN, ELEVATION, DISTANCE] = [0.45, 0.56, 8];
const TOWARD_VIEWER = [Math.sin(TURN) * Math.cos(ELEVATION), -Math.cos(TURN) * Math.cos(ELEVATION), Math.sin(ELEVATION)];
const RIGHT = [Math.cos(TURN), Math.sin(TURN), 0];
const UP = cross(TOWARD_VIEWER, RIGHT);
const LIGHT = [-0.2, -0.45, 0.87];
const GROUND_Z = -0.55;
const GROUND_RADIUS = 1.55;

const BOARD = { centre: [0, 0, 0], half: [0.62, 0.92, 0.04], hsl: [173, 70, 33] };
const PARTS = [
  { centre: [0, 0, 0.08], half: [0.22, 0.22, 0.04], hsl: [215, 22, 20] },
  { centre: [0, -0.76, 0.11], half: [0.2, 0.15, 0.07], hsl: [215, 12, 76] },
  ...[-0.4, -0.2, 0, 0.2, 0.4].map((x) => (
    { centre: [x, 0.78, 0.05], half: [0.05, 0.07, 0.01], hsl: [43, 85, 62] })),
];
const AXES = [['x', [1.1, 0, 0]], ['y', [0, 1.35, 0]], ['z', [0, 0, 0.95]]];

// Turns a vector of the device into the world's axes.
export function rotate([x, y, z, w], vector) {
  const twice = scaled(cross([x, y, z], vector), 2);
  const turned = cross([x, y, z], twice);
  return vector.map((part, axis) => part + w * twice[axis] + turned[axis]);
}

// Android's getOrientation(), in degrees.
export function angles(quaternion) {
  const [x, y, z] = [[1, 0, 0], [0, 1, 0], [0, 0, 1]].map((axis) => rotate(quaternion, axis));
  const degrees = (radians) => Math.round((radians * 180) / Math.PI) + 0;
  return {
    heading: (degrees(Math.atan2(y[0], y[1])) + 360) % 360,
    pitch: degrees(Math.asin(Math.max(-1, Math.min(1, -y[2])))),
    roll: degrees(Math.atan2(-x[2], z[2])),
  };
}

function facesOf({ centre, half }) {
  return [0, 1, 2].flatMap((axis) => [-1, 1].map((side) => ({
    normal: [0, 1, 2].map((each) => (each === axis ? side : 0)),
    corners: [[-1, -1], [1, -1], [1, 1], [-1, 1]].map((signs) => centre.map((part, each) => (
      part + half[each] * (each === axis ? side : signs[(each - axis + 2) % 3])))),
  })));
}

class Scene {
  constructor(canvas, quaternion) {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    this.pen = canvas.getContext('2d');
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    this.pen.translate(width / 2, height * 0.46);
    Object.assign(this.pen, {
      font: `600 12px ${getComputedStyle(canvas).fontFamily}`,
      textAlign: 'center', textBaseline: 'middle', lineJoin: 'round', lineCap: 'round',
    });
    this.scale = Math.min(width / 3.9, height / 3.3);
    this.toWorld = (vector) => rotate(quaternion, vector);
  }

  project(point) {
    const size = (this.scale * DISTANCE) / (DISTANCE - dot(point, TOWARD_VIEWER));
    return [dot(point, RIGHT) * size, -dot(point, UP) * size];
  }

  trace(points, colour, lineWidth = 1) {
    Object.assign(this.pen, { strokeStyle: colour, fillStyle: colour, lineWidth });
    this.pen.beginPath();
    for (const point of points) this.pen.lineTo(...this.project(point));
    this.pen.closePath();
  }

  facesViewer(normal, pointOnFace) {
    return dot(this.toWorld(normal), TOWARD_VIEWER) * DISTANCE > dot(normal, pointOnFace);
  }

  ground(hasNorth) {
    const at = (turns, radius) => [radius * Math.sin(turns * 2 * Math.PI), radius * Math.cos(turns * 2 * Math.PI), GROUND_Z];
    const ring = (radius) => Array.from({ length: 64 }, (_, step) => at(step / 64, radius));
    const lines = [ring(GROUND_RADIUS), ring(GROUND_RADIUS / 2),
      ...[0, 0.25].map((turns) => [at(turns, GROUND_RADIUS), at(turns, -GROUND_RADIUS)])];
    for (const points of lines) {
      this.trace(points, themeColour('line'), 1.5);
      this.pen.stroke();
    }
    const outline = facesOf(BOARD).at(-1).corners.map(this.toWorld);
    this.trace(outline.map(([x, y]) => [x, y, GROUND_Z]), 'rgb(100 116 139 / 16%)');
    this.pen.fill();
    this.pen.fillStyle = themeColour('dim');
    [...(hasNorth ? 'NESW' : '')].forEach((letter, quarter) => (
      this.pen.fillText(letter, ...this.project(at(quarter / 4, GROUND_RADIUS + 0.2)))));
  }

  box(box) {
    const [hue, saturation, lightness] = box.hsl;
    for (const { normal, corners } of facesOf(box)) {
      if (!this.facesViewer(normal, corners[0])) continue;
      const shade = 0.8 + 0.3 * dot(this.toWorld(normal), LIGHT);
      this.trace(corners.map(this.toWorld), `hsl(${hue} ${saturation}% ${lightness * shade}%)`);
      this.pen.fill();
      this.pen.stroke();
    }
  }

  axis(place) {
    const [name, tip] = AXES[place];
    const start = tip.map((part, each) => (part ? BOARD.half[each] + (each === 2 ? 0.08 : 0) : 0));
    this.trace([start, tip].map(this.toWorld), themeColour(`series-${place}`), 2.5);
    this.pen.stroke();
    const label = [name, ...this.project(this.toWorld(scaled(tip, 1.13)))];
    this.pen.strokeStyle = themeColour('card');
    this.pen.strokeText(...label);
    this.pen.fillText(...label);
  }

  // Each thing lies beyond one face of the board, so that face says which is drawn first.
  device() {
    const things = (inFront) => [0, 1, 2].forEach((axis) => {
      const normal = [0, 1, 2].map((each) => Number(each === axis));
      if (this.facesViewer(normal, BOARD.half) !== inFront) return;
      if (axis === 2) PARTS.forEach((part) => this.box(part));
      this.axis(axis);
    });
    things(false);
    this.box(BOARD);
    things(true);
  }
}

// With no quaternion, only the ground is drawn.
export function drawBody(canvas, quaternion, hasNorth) {
  const scene = new Scene(canvas, quaternion ?? [0, 0, 0, 1]);
  scene.ground(hasNorth);
  if (quaternion) scene.device();
}
