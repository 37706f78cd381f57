const slider = document.getElementById("slider");
const stops = [...document.querySelectorAll(".stop")];

function show() {
  const chosen = stops[slider.value];
  for (const stop of stops) stop.hidden = stop !== chosen;
  for (const map of document.querySelectorAll(".map img")) map.hidden = map.dataset.name !== chosen.dataset.map;
  document.getElementById("marker").style.cssText = chosen.dataset.marker;
  document.getElementById("place").textContent = chosen.dataset.label;
  slider.setAttribute("aria-valuetext", chosen.dataset.label);
}

slider.addEventListener("input", show);
show();
