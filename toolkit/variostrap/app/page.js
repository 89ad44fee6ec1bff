// A message past the server's limit would cut the page off. So of a file that is too large, only
// the name and the size are sent, and the app says so. Other upload buttons are left alone.
function guardUploads(className, mostBytes) {
  let isOurs = false;
  const clicked = (event) => (isOurs = Boolean(event.target.closest?.(`.${className}`)));
  document.addEventListener("click", clicked, true);
  const readAll = FileReader.prototype.readAsArrayBuffer;
  FileReader.prototype.readAsArrayBuffer = function (file) {
    return readAll.call(this, isOurs && file.size > mostBytes ? file.slice(0, 1) : file);
  };
}

// The progress and the answer appear far from the buttons that ask for them.
function scrollToAnswers(buttonClass, answerClass) {
  function scrollOnceShown(answer, tries) {
    if (answer.offsetParent !== null) {
      answer.scrollIntoView({ block: "start" });
    } else if (tries > 0) {
      setTimeout(scrollOnceShown, 100, answer, tries - 1);
    }
  }

  function clicked(event) {
    const panel = event.target.closest?.(`.${buttonClass}`)?.closest(".variostrap-live");
    if (panel) {
      scrollOnceShown(panel.querySelector(`.${answerClass}`), 100);
    }
  }

  document.addEventListener("click", clicked, true);
}

// Voila says nothing when it loses its connection or its kernel, and leaves the records on show.
function watchConnection(seconds) {
  const notice = document.createElement("p");
  notice.setAttribute("role", "alert");
  notice.style.cssText =
    "position:fixed;inset:0;z-index:9999;margin:0;padding:3em;font:18px sans-serif;" +
    "color:#1c1c1c;background:#fff";
  const watched = new WeakSet();
  let countdown = null;

  // Leaving the page also frees what it holds of the records.
  function end(cause) {
    const again = document.createElement("a");
    again.href = location.href;
    again.textContent = "Begin again";
    notice.replaceChildren(
      `${cause}, so it has ended and your data are cleared. `,
      again,
      ", or if that fails, start the app anew.",
    );
    location.replace(URL.createObjectURL(new Blob([notice.outerHTML], { type: "text/html" })));
  }

  function lost() {
    if (countdown === null) {
      notice.textContent = `The connection to the app was lost. Trying for ${seconds} seconds…`;
      document.body.append(notice);
      countdown = setTimeout(end, 1000 * seconds, "The app lost its connection");
    }
  }

  function restored() {
    clearTimeout(countdown);
    countdown = null;
    notice.remove();
  }

  // The server tells of a kernel's death in a short message, which may be text or bytes.
  function received({ data }) {
    if ((data.byteLength ?? data.length) < 4000) {
      const text = typeof data === "string" ? data : new TextDecoder().decode(data);
      if (/"execution_state": ?"(dead|restarting)"/.test(text)) {
        end("The app stopped unexpectedly, perhaps for lack of memory");
      }
    }
  }

  const send = WebSocket.prototype.send;
  WebSocket.prototype.send = function (message) {
    if (this.url.includes("/api/kernels/") && !watched.has(this)) {
      watched.add(this);
      this.addEventListener("close", lost);
      this.addEventListener("message", received);
      this.addEventListener("message", restored, { once: true });
    }
    return send.call(this, message);
  };
}
