// Replay a plan in ns-3: 802.11a between aircraft that store data, and forward it in planned slots.
//
// replay.py writes the standard input and reads the standard output. Both are plain numbers.
//
//   in:   the Settings, in the order of their declaration
//         the number of nodes, then for each:   x y z radius phase direction power_dbm
//         the number of routes, then for each:  source bytes hops, and for each hop: to slot
//   out:  frame ROUTE BYTES DELAY_S MISSED_HOP   for each frame of the laps that are counted
//         link SENDER RECEIVER SLOT ACKED FAILED for each link that sent, over the whole run
//
// Slots are counted from the end of the lap in which the data was gathered. A delay of -1 means
// that the frame never arrived, and a missed hop of -1 that it kept its schedule.

#include <ns3/core-module.h>
#include <ns3/mobility-module.h>
#include <ns3/network-module.h>
#include <ns3/propagation-module.h>
#include <ns3/wifi-module.h>

#include <cmath>
#include <cstring>
#include <deque>
#include <iostream>
#include <map>
#include <set>
#include <vector>

using namespace ns3;

namespace {

constexpr int HEADER_BYTES = 36;     // room for IP, UDP and the label of a frame
constexpr int MAC_BYTES = 36;        // the 802.11 header, LLC and checksum
constexpr double EXCHANGE_S = 90e-6; // the preamble, padding, SIFS and the acknowledgement
constexpr int ETHERTYPE = 0x88B5;    // set aside for experiments
constexpr double SILENT_DBM = -1000;

struct Settings {
    double slotS, deadlineS, carrierHz;
    double fadingM; // Nakagami's m, or 0 for no fading
    int slotsPerLap, rateMbitS, frameBytes, warmUpLaps, countedLaps, seed;
};

struct Hop {
    int from, to;
    int64_t slot;
};

struct Route {
    int64_t bytes;
    std::vector<Hop> hops;
};

struct Frame {
    int route, lap, bytes;
    int hopsDone = 0;
    int missedHop = -1; // the first hop that it did not make in the planned slot
    double delayS = -1;
};

// A frame at one hop of its route. A sender keeps its copy until that hop is acknowledged.
struct Copy {
    int frame, hop;
};

struct Station {
    Ptr<WifiNetDevice> device;
    // By the slot of the lap, and then by the slot of the run in which the copies were due.
    std::map<int, std::map<int64_t, std::deque<Copy>>> waiting;
    bool isSending = false;
    Copy sending;
};

struct Tally {
    int acked = 0, failed = 0;
};

Settings settings;
std::vector<Route> routes;
std::vector<Frame> frames;
std::vector<Station> stations;
std::map<int, std::set<int>> nodesOnAir; // by the slot of the lap
std::map<std::tuple<int, int, int>, Tally> tallies;
int64_t slotNow = 0;
int64_t countedUnderWay = 0;

int InLap(int64_t slot) { return slot % settings.slotsPerLap; }
double LapS() { return settings.slotsPerLap * settings.slotS; }
double NowS() { return Simulator::Now().GetSeconds(); }
double AgeS(const Frame& frame) { return NowS() - frame.lap * LapS(); }
const Hop& HopOf(Copy copy) { return routes[frames[copy.frame].route].hops[copy.hop]; }

int64_t DueSlot(Copy copy) {
    return int64_t{frames[copy.frame].lap} * settings.slotsPerLap + HopOf(copy).slot;
}

bool IsCounted(int lap) {
    return lap >= settings.warmUpLaps && lap < settings.warmUpLaps + settings.countedLaps;
}

// The exact circle, with no waypoints. The sink has a radius of 0.
class Circle : public MobilityModel {
  public:
    Vector centre;
    double radius, phase, direction;

  private:
    double Turn() const { return direction * 2 * M_PI / LapS(); }
    double Angle() const { return phase + Turn() * NowS(); }
    void DoSetPosition(const Vector&) override {}
    Vector DoGetPosition() const override {
        return centre + Vector(radius * std::cos(Angle()), radius * std::sin(Angle()), 0);
    }
    Vector DoGetVelocity() const override {
        return Vector(-radius * Turn() * std::sin(Angle()), radius * Turn() * std::cos(Angle()), 0);
    }
};

// A radio listens only in the slots in which it has a link. In the others it neither sends nor is
// sent to, and working out what it overhears would take most of the run's time.
class Sleep : public PropagationLossModel {
    double DoCalcRxPower(double dbm, Ptr<MobilityModel>, Ptr<MobilityModel> to) const override {
        int node = to->GetObject<Node>()->GetId();
        return nodesOnAir[InLap(slotNow)].count(node) ? dbm : SILENT_DBM;
    }
    int64_t DoAssignStreams(int64_t) override { return 0; }
};

// ---- Store and forward ----

void Store(Copy copy) {
    const Hop& hop = HopOf(copy);
    stations[hop.from].waiting[InLap(hop.slot)][DueSlot(copy)].push_back(copy);
}

// Return the queue to serve now, if any. What is planned for this very slot goes first, and what
// missed it in earlier laps gets the time that is left. Data past its deadline is discarded.
std::deque<Copy>* NextQueue(Station& station) {
    auto& byDueSlot = station.waiting[InLap(slotNow)];
    while (byDueSlot.upper_bound(slotNow) != byDueSlot.begin()) {
        auto latest = std::prev(byDueSlot.upper_bound(slotNow));
        std::deque<Copy>& queue = latest->second;
        if (queue.empty()) {
            byDueSlot.erase(latest);
        } else if (AgeS(frames[queue.front().frame]) >= settings.deadlineS) {
            queue.pop_front();
        } else {
            return &queue;
        }
    }
    return nullptr;
}

// Hand the MAC one frame. It expires there once it could no longer finish within the slot.
void SendNext(int node) {
    Station& station = stations[node];
    std::deque<Copy>* queue = station.isSending ? nullptr : NextQueue(station);
    if (!queue) {
        return;
    }
    Copy copy = queue->front();
    std::vector<uint8_t> payload(HEADER_BYTES + frames[copy.frame].bytes);
    double airS = EXCHANGE_S + 8 * (MAC_BYTES + payload.size()) / (1e6 * settings.rateMbitS);
    Time toSpare = Seconds((slotNow + 1) * settings.slotS - airS - NowS());
    if (!toSpare.IsStrictlyPositive()) {
        return;
    }
    queue->pop_front();
    station.isSending = true;
    station.sending = copy;
    std::memcpy(payload.data(), &copy, sizeof copy);
    station.device->GetMac()->GetTxop()->GetWifiMacQueue()->SetMaxDelay(toSpare);
    station.device->Send(Create<Packet>(payload.data(), payload.size()),
                         stations[HopOf(copy).to].device->GetAddress(), ETHERTYPE);
}

Tally& TallyOf(int node) {
    const Hop& hop = HopOf(stations[node].sending);
    return tallies[{hop.from, hop.to, InLap(hop.slot)}];
}

void Release(int node) {
    stations[node].isSending = false;
    Simulator::ScheduleNow(&SendNext, node); // once the MAC has finished with the last frame
}

void OnAcked(int node, Ptr<const WifiMpdu>) {
    TallyOf(node).acked++;
    Release(node);
}

void OnFailed(int node, Mac48Address) { TallyOf(node).failed++; }

// The MAC ran out of retries or of time. The frame goes to the back of its queue.
void OnDropped(int node, WifiMacDropReason, Ptr<const WifiMpdu>) {
    Store(stations[node].sending);
    Release(node);
}

bool OnReceived(Ptr<NetDevice>, Ptr<const Packet> packet, uint16_t, const Address&) {
    Copy copy;
    packet->CopyData(reinterpret_cast<uint8_t*>(&copy), sizeof copy);
    Frame& frame = frames[copy.frame];
    if (copy.hop < frame.hopsDone) {
        return true; // sent again, since the acknowledgement was lost
    }
    if (frame.missedHop < 0 && slotNow > DueSlot(copy)) {
        frame.missedHop = copy.hop;
    }
    frame.hopsDone++;
    if (frame.hopsDone < int(routes[frame.route].hops.size())) {
        Store({copy.frame, frame.hopsDone});
    } else {
        frame.delayS = AgeS(frame);
        countedUnderWay -= IsCounted(frame.lap);
    }
    return true;
}

// A lap has ended: cut each route's share of its data into frames.
void Gather(int lap) {
    for (int route = 0; route < int(routes.size()); route++) {
        for (int64_t left = routes[route].bytes; left > 0; left -= settings.frameBytes) {
            frames.push_back({route, lap, int(std::min<int64_t>(left, settings.frameBytes))});
            Store({int(frames.size()) - 1, 0});
            countedUnderWay += IsCounted(lap);
        }
    }
}

// Data goes on being gathered until every counted frame has arrived or is past its deadline.
void BeginSlot(int64_t slot) {
    slotNow = slot;
    if (InLap(slot) == 0) {
        Gather(slot / settings.slotsPerLap);
    }
    int lastCounted = settings.warmUpLaps + settings.countedLaps - 1;
    bool isAllGathered = slot / settings.slotsPerLap >= lastCounted;
    bool isPastDeadline = NowS() >= lastCounted * LapS() + settings.deadlineS;
    if (isPastDeadline || (isAllGathered && countedUnderWay == 0)) {
        Simulator::Stop();
        return;
    }
    for (int node : nodesOnAir[InLap(slot)]) {
        SendNext(node);
    }
    Simulator::Schedule(Seconds((slot + 1) * settings.slotS - NowS()), &BeginSlot, slot + 1);
}

// ---- Input and output ----

template <typename T> T Read() {
    T value;
    NS_ABORT_MSG_UNLESS(std::cin >> value, "the input is cut short");
    return value;
}

Ptr<YansWifiChannel> MakeChannel() {
    auto loss = CreateObject<FriisPropagationLossModel>();
    loss->SetFrequency(settings.carrierHz);
    auto sleep = CreateObject<Sleep>();
    loss->SetNext(sleep);
    if (settings.fadingM > 0) {
        DoubleValue m(settings.fadingM); // at every distance
        sleep->SetNext(
            CreateObjectWithAttributes<NakagamiPropagationLossModel>("m0", m, "m1", m, "m2", m));
    }
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(loss);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    return channel;
}

void ReadNodes() {
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    StringValue mode("OfdmRate" + std::to_string(settings.rateMbitS) + "Mbps");
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", mode);
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    YansWifiPhyHelper phy;
    phy.SetChannel(MakeChannel());

    stations.resize(Read<int>());
    for (int id = 0; id < int(stations.size()); id++) {
        auto circle = CreateObject<Circle>();
        std::cin >> circle->centre.x >> circle->centre.y >> circle->centre.z;
        std::cin >> circle->radius >> circle->phase >> circle->direction;
        DoubleValue powerDbm(Read<double>());
        phy.Set("TxPowerStart", powerDbm);
        phy.Set("TxPowerEnd", powerDbm);
        auto node = CreateObject<Node>();
        node->AggregateObject(circle);

        auto device = DynamicCast<WifiNetDevice>(wifi.Install(phy, mac, node).Get(0));
        device->SetReceiveCallback(MakeCallback(&OnReceived));
        device->GetMac()->TraceConnectWithoutContext("AckedMpdu", MakeBoundCallback(&OnAcked, id));
        device->GetMac()->TraceConnectWithoutContext("DroppedMpdu",
                                                     MakeBoundCallback(&OnDropped, id));
        device->GetRemoteStationManager()->TraceConnectWithoutContext(
            "MacTxDataFailed", MakeBoundCallback(&OnFailed, id));
        stations[id].device = device;
    }
}

void ReadRoutes() {
    routes.resize(Read<int>());
    for (Route& route : routes) {
        int holder = Read<int>();
        route.bytes = Read<int64_t>();
        route.hops.resize(Read<int>());
        for (Hop& hop : route.hops) {
            hop = {holder, Read<int>(), Read<int64_t>()};
            nodesOnAir[InLap(hop.slot)].insert({hop.from, hop.to});
            holder = hop.to;
        }
    }
}

void Report() {
    std::cout.precision(12);
    for (const Frame& frame : frames) {
        if (IsCounted(frame.lap)) {
            bool isStuck = frame.delayS < 0 && frame.missedHop < 0;
            std::cout << "frame " << frame.route << ' ' << frame.bytes << ' ' << frame.delayS << ' '
                      << (isStuck ? frame.hopsDone : frame.missedHop) << '\n';
        }
    }
    for (const auto& [link, tally] : tallies) {
        auto [from, to, slot] = link;
        std::cout << "link " << from << ' ' << to << ' ' << slot << ' ' << tally.acked << ' '
                  << tally.failed << '\n';
    }
}

} // namespace

int main() {
    std::cin >> settings.slotS >> settings.deadlineS >> settings.carrierHz >> settings.fadingM;
    std::cin >> settings.slotsPerLap >> settings.rateMbitS >> settings.frameBytes;
    std::cin >> settings.warmUpLaps >> settings.countedLaps >> settings.seed;
    RngSeedManager::SetRun(settings.seed);
    ReadNodes();
    ReadRoutes();
    Simulator::ScheduleNow(&BeginSlot, 0);
    Simulator::Run();
    Report();
    Simulator::Destroy();
}
