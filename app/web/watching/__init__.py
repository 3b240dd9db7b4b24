"""Where the page's knowledge comes from: the test in this program, or a job's folder."""
